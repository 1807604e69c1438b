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

/** How each runtime runs the tests, and the flags that run them all at once or only one. */
const SUITES = {
  Deno: {
    argv: [DENO, "test", "--no-check", "-P", "--junit-path=report.xml", "tests"],
    together: "--parallel",
    only: (name: string) => `--filter=${name}`,
  },
  Bun: {
    argv: [
      ...[BUN, "test", "--timeout=120000", "./tests"],
      ...["--reporter=junit", "--reporter-outfile=report.xml"],
    ],
    together: "--parallel=3",
    only: (name: string) => `--test-name-pattern=${RegExp.escape(name)}`,
  },
};

/** Runs tests. Gives the names of those that passed, and what was reported of each that failed. */
async function runTests(...argv: string[]) {
  fs.rmSync(folder.file("report.xml"), { force: true });
  await inFolder(...argv);
  const entities = { quot: '"', apos: "'", lt: "<", gt: ">", amp: "&" };
  const unescape = (text: string) => text.replace(/&(\w+);/g, (_, name) => entities[name]);
  const passed = new Set<string>();
  const failed = new Map<string, string>();
  for (const text of readText(folder.file("report.xml")).split("<testcase ").slice(1)) {
    const name = unescape(/\bname="([^"]*)"/.exec(text)![1]!);
    if (/<(?:failure|error)\b/.test(text)) failed.set(name, unescape(text));
    else if (!text.includes("<skipped")) passed.add(name);
  }
  return { passed, failed };
}

for (const [runtime, { argv, together, only }] of Object.entries(SUITES)) {
  test(`on ${runtime}, only the release's tests of a wrong result fail`, async () => {
    const { passed, failed } = await runTests(...argv, together);
    console.log(`${passed.size} tests passed on ${runtime}, and ${failed.size} failed`);
    assert(passed.size > 600, [...failed.values()].join("\n"));
    assertEquals(Object.keys(CORRECTED).filter((name) => passed.has(name)), []);

    // Some of these tests have deadlines that a busy machine can miss, and a release's tests cannot
    // be mended. So one that fails among the others must pass three times with the machine to itself.
    for (const [name, report] of failed) {
      if (name in CORRECTED) continue;
      console.log(`This test failed among the others, and now runs alone: ${report}`);
      for (let round = 0; round < 3; round++) {
        const alone = await runTests(...argv, only(name));
        assert(alone.passed.has(name), alone.failed.get(name) ?? report);
      }
    }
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
