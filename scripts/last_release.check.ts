// Runs the examples of the last release's manual, from git history, against today's code.
import { assert, assertEquals } from "@std/assert";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { readText, ROOT, tempFolder } from "../tests/thorough/helpers/system.ts";
import { testPages } from "./docs/pages.ts";

/** The commit of 0.3.0. After each release, put its commit here. */
const LAST_RELEASE = "7e2c1c1";

const git = (...args: string[]) => execFileSync("git", args, { cwd: ROOT, maxBuffer: Infinity });

const manual = tempFolder();
after(() => manual[Symbol.dispose]());
execFileSync("tar", ["-x", "-C", manual.path], {
  input: git("archive", LAST_RELEASE, "docs", "README.md"),
});
const pages = fs.readdirSync(manual.path, { recursive: true, encoding: "utf8" })
  .filter((path) => path.endsWith(".md"));

// The summary's table of routes has gained a last column, which the changelog tells of.
const onCall = manual.file("docs/guides/on-call.md");
fs.writeFileSync(onCall, readText(onCall).replace(/^(?:Route|GET|POST) .*(?:p99|ms)$/gm, "$&…"));

testPages(pages.map((page) => manual.file(page)));

test("every name that the release exported is still there", () => {
  const namesIn = (text: string) =>
    [...text.matchAll(/^export (?:type )?{([^}]+)}/gm)].flatMap(([, list]) => list!.match(/\w+/g)!);
  const released = namesIn(String(git("show", `${LAST_RELEASE}:mod.ts`)));
  const today = namesIn(readText(join(ROOT, "exports.ts")));
  assert(released.length > 80);
  assertEquals(released.filter((name) => !today.includes(name)), []);
});
