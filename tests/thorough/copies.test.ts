// Two copies of the package in one process, as when a library brings its own.
import { assertEquals, assertMatch } from "@std/assert";
import fs from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import * as documented from "../../exports.ts";
import * as first from "../../mod.ts";
import { SOURCE } from "../../scripts/released.ts";
import { assertSequence, capture, parseLines, range } from "./helpers/logs.ts";
import {
  readRecords,
  readText,
  ROOT,
  run,
  systemTest as test,
  tempFolder,
} from "./helpers/system.ts";

/** A copy of the package's source. It lies inside the project, so that it finds @std as the original does. */
function copyPackage() {
  const copy = tempFolder(join(ROOT, "tests"));
  for (const name of SOURCE) {
    fs.cpSync(join(ROOT, name), copy.file(name), { recursive: true });
  }
  return copy;
}

const CONTEXT_TESTS = ["context", "isolation", "sampling", "shared_loggers", "tasks", "testing"];

/** A module that deals each call of a public function out to one of two copies, by a seeded chance. */
function dealer(secondUrl) {
  const exports = Object.entries(first).map(([name, value]) =>
    typeof value === "function" && /^[a-z]/.test(name)
      ? `export const ${name} = (...args) => pick().${name}(...args);`
      : `export const ${name} = second.${name};`
  );
  return `import * as first from "${pathToFileURL(join(ROOT, "mod.ts"))}";
    import * as second from "${secondUrl}";
    let seed = 1;
    const pick = () => (seed = seed * 16807 % 2147483647) % 2 ? first : second;
    ${exports.join("\n")}`;
}

/** Loads a second copy, and registers the tests of the context once more, with their calls dealt out. */
async function loadSecondCopy() {
  using copy = copyPackage();
  const url = pathToFileURL(copy.file("mod.ts"));
  fs.writeFileSync(copy.file("dealer.ts"), dealer(url));
  for (const name of CONTEXT_TESTS) {
    const code = readText(join(ROOT, `tests/thorough/${name}.test.ts`))
      .replaceAll('"../../mod.ts"', '"./dealer.ts"').replaceAll(
        '"./helpers/',
        '"../thorough/helpers/',
      );
    fs.writeFileSync(copy.file(`dealt_${name}.ts`), code);
  }
  for (const name of CONTEXT_TESTS) await import(pathToFileURL(copy.file(`dealt_${name}.ts`)));
  return await import(url);
}

const second = await loadSecondCopy();

test("the module exports each name that is documented", () => {
  assertEquals(Object.keys(first).sort(), Object.keys(documented).sort());
});

test("an audit record is written inside another copy's sampled task", async () => {
  const { logger, records } = capture();
  const options = { logger, sample: { rate: 0.1 } };
  for (const n of range(100)) {
    await second.logTask("job", () => first.logAudit("Paid", { n }, { logger }), options);
  }
  const audits = records.filter(({ message }) => message === "Paid");
  assertSequence(audits.map(({ fields }) => fields.n), 100);
});

test("another copy's lazy value is computed, and its task is interrupted by close", async () => {
  const { logger, records } = capture();
  const fields = { size: second.lazy(() => 3) };
  second.logTask("job", () => new Promise(() => {}), { logger, fields });
  await logger.close();
  assertEquals(records.map(({ message, fields }) => [message, fields.size]), [[
    "job interrupted",
    3,
  ]]);
});

test("two copies lose nothing, even with each other's outputs", async () => {
  using copy = copyPackage();
  const { stdout, stderr } = await run("copies.ts", [copy.file("mod.ts"), copy.file("app.log")]);
  const writers = Object.values(Object.groupBy(parseLines(stdout), ({ writer }) => writer));
  assertEquals([stderr, writers.length], ["", 4]);
  for (const records of writers) assertSequence(records.map(({ n }) => n), 500);
  assertSequence(readRecords(copy.file("app.log")).map(({ n }) => n), 4);
});

test("a newer copy says that an older one serves in its place", async () => {
  using copy = copyPackage();
  fs.writeFileSync(copy.file("internal/version.ts"), 'export const VERSION = "10.0.0";');
  const { stderr } = await run("copies.ts", [copy.file("mod.ts"), copy.file("app.log")]);
  assertMatch(stderr, /^spillway: version [\d.]+ was imported before 10\.0\.0, .*\n$/);
});
