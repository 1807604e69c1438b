// Runs the last release's own tests and examples, from git history, against today's code.
import { assert, assertEquals } from "@std/assert";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { after, test } from "node:test";
import * as spillway from "../mod.ts";
import { readText, ROOT, start, tempFolder } from "../tests/thorough/helpers/system.ts";
import { fetchBun } from "./fetch_runtime.ts";
import { CORRECTED, LAST_RELEASE } from "./last_release.ts";

const BUN = fetchBun();
const DENO = process.execPath;

/** Today's source, with the release's tests, examples and manual. */
const folder = tempFolder();
after(() => folder[Symbol.dispose]());
const { publish } = JSON.parse(readText(join(ROOT, "deno.json")));
for (const path of [...publish.include, "package.json", "tsconfig.json", "deno.lock"]) {
  fs.cpSync(join(ROOT, path), folder.file(path), { recursive: true });
}
fs.symlinkSync(join(ROOT, "node_modules"), folder.file("node_modules"));
execFileSync("tar", ["-x", "-C", folder.path], {
  input: execFileSync("git", ["archive", LAST_RELEASE, "tests", "examples", "docs", "README.md"], {
    cwd: ROOT,
    maxBuffer: Infinity,
  }),
});
// This file checks the layout of that checkout, and that it had no more public names than it did.
fs.rmSync(folder.file("tests/thorough/project.test.js"));

// The release's tests limit the size of a file, which kills a Deno whose cache has grown larger than
// that. So they get an empty cache, which shares only the packages that were downloaded.
const cache = tempFolder();
after(() => cache[Symbol.dispose]());
fs.symlinkSync(
  JSON.parse(String(execFileSync(DENO, ["info", "--json"]))).npmCache,
  cache.file("npm"),
);

const env = { DENO_DIR: cache.path, DENO_JOBS: "3", NO_COLOR: "1" };
const inFolder = (...argv: string[]) => start(argv, { cwd: folder.path, env }).ended;

const SUITES = {
  Deno: [DENO, "test", "--no-check", "-P", "--parallel", "--junit-path=report.xml", "tests"],
  Bun: [
    ...[BUN, "test", "--parallel=3", "--timeout=120000", "./tests"],
    ...["--reporter=junit", "--reporter-outfile=report.xml"],
  ],
};

/** The names of the tests that ran and of those that failed, from a JUnit report. */
function readReport(xml: string): { ran: string[]; failed: string[] } {
  const entities = { quot: '"', apos: "'", lt: "<", gt: ">", amp: "&" };
  const cases = xml.split("<testcase ").slice(1).map((text) => ({
    name: /\bname="([^"]*)"/.exec(text)![1]!.replace(/&(\w+);/g, (_, name) => entities[name]),
    isFailed: /<(?:failure|error)\b/.test(text),
  }));
  return {
    ran: cases.map(({ name }) => name),
    failed: cases.filter(({ isFailed }) => isFailed).map(({ name }) => name),
  };
}

for (const [runtime, argv] of Object.entries(SUITES)) {
  test(`on ${runtime}, only the release's tests of a wrong result fail`, async () => {
    fs.rmSync(folder.file("report.xml"), { force: true });
    const { stdout, stderr } = await inFolder(...argv);
    const { ran, failed } = readReport(readText(folder.file("report.xml")));
    const output = (stdout + stderr).replace(/^.*(?:\.\.\. ok \(|\(pass\)).*\n/gm, "");
    console.log(`${ran.length} tests ran on ${runtime}, and ${failed.length} failed`);
    assert(ran.length > 600, output);
    const expected = Object.keys(CORRECTED).filter((name) => ran.includes(name));
    assertEquals([...new Set(failed)].sort(), expected.sort(), output);
  });
}

test("the release's examples, and those in its manual, still have the right types", async () => {
  const pages = ["README.md", ...fs.readdirSync(folder.file("docs")).map((name) => `docs/${name}`)];
  const inManual = pages.filter((page) => page.endsWith(".md"))
    .flatMap((page) => [...readText(folder.file(page)).matchAll(/^```ts.*\n([^]*?)^```/gm)]);
  inManual.forEach(([, code], n) => fs.writeFileSync(folder.file(`examples/manual_${n}.ts`), code));
  const tests = fs.readdirSync(folder.file("tests")).filter((name) => name.endsWith(".test.ts"));
  const files = ["examples", ...tests.map((name) => `tests/${name}`)];
  const { status, stderr } = await inFolder(DENO, "check", "--quiet", ...files);
  assert(inManual.length > 30 && tests.length > 10);
  assertEquals(status, 0, stderr);
});

test("every name that the release exported is still there", () => {
  const entry = String(execFileSync("git", ["show", `${LAST_RELEASE}:mod.ts`], { cwd: ROOT }));
  const namesIn = (text: string) =>
    [...text.matchAll(/^export (?:type )?{([^}]+)}/gm)].flatMap(([, list]) => list!.match(/\w+/g)!);
  const today = namesIn(readText(join(ROOT, "mod.ts")));
  assert(Object.keys(spillway).every((name) => today.includes(name)));
  assertEquals(namesIn(entry).filter((name) => !today.includes(name)), []);
});
