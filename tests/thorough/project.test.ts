import { assert, assertEquals, assertMatch } from "@std/assert";
import fs from "node:fs";
import { dirname, join } from "node:path";
import * as spillway from "../../mod.ts";
import { readText, ROOT, run, systemTest } from "./helpers/system.ts";

systemTest("each public name is used in an example", () => {
  const examples = fs.readdirSync(join(ROOT, "tests")).filter((name) => name.endsWith(".test.ts"));
  const imported = examples.flatMap((name) =>
    /import {([^}]+)} from "\.\.\/mod\.ts"/.exec(readText(join(ROOT, "tests", name)))[1].match(
      /\w+/g,
    )
  );
  // The linter refuses an import that is not used.
  assertEquals(Object.keys(spillway).filter((name) => !imported.includes(name)), []);
});

/** A folder may import only from those before it. */
const LAYERS = ["internal", "record", "outputs", "rotate", "logger", "handlers", "read"];

/** So may a folder inside outputs/. The files at its top join those folders up. */
const OUTPUT_LAYERS = ["formats", "streams", "destinations", "network", "spool"];

function sources() {
  const paths = LAYERS.flatMap((layer) =>
    fs.readdirSync(join(ROOT, layer), { recursive: true }).map((name) => join(layer, name))
  );
  return new Map(
    paths.filter((path) => path.endsWith(".ts")).map((path) => {
      const code = readText(join(ROOT, path)).replace(/\/\*[^]*?\*\/|^\s*\/\/.*$/gm, "");
      const imports = [...code.matchAll(/from "(\.[^"]+)"/g)].map(([, to]) =>
        join(dirname(path), to)
      );
      return [path, { code, imports }];
    }),
  );
}

systemTest("imports point one way, and only runtime/ names a runtime", () => {
  const files = sources();
  const layerOf = (path) => LAYERS.indexOf(path.split("/")[0]);
  const innerLayerOf = (path) => OUTPUT_LAYERS.indexOf(dirname(path.replace("outputs/", "")));
  const isRuntime = (path) => path.startsWith("internal/runtime/");
  for (const [path, { code, imports }] of files) {
    for (const to of imports) {
      const isInOrder = layerOf(to) <= layerOf(path) && (isRuntime(to) || !isRuntime(path)) &&
        (innerLayerOf(path) < 0 || innerLayerOf(to) <= innerLayerOf(path));
      assert(isInOrder, `${path} imports ${to}`);
    }
    assert(!/from "node:/.test(code), `${path} has a static node: import`);
    assert(isRuntime(path) || !/\b(Deno|Bun|process)\.\w|"node:/.test(code), path);
  }
  while (files.size > 0) {
    const leaves = [...files].filter(([, { imports }]) => !imports.some((to) => files.has(to)));
    assert(leaves.length > 0, `There is a cycle among ${[...files.keys()]}`);
    for (const [path] of leaves) files.delete(path);
  }
});

systemTest("importing the library loads nothing of the command", () => {
  const files = sources();
  const entry = [...readText(join(ROOT, "exports.ts")).matchAll(/from "\.\/([^"]+)"/g)];
  const loaded = new Set(entry.map(([, path]) => path));
  for (const path of loaded) files.get(path).imports.forEach((to) => loaded.add(to));
  assert(loaded.has("read/frames.ts"));
  assertEquals([...loaded].filter((path) => path.includes("command")), []);
});

systemTest(
  "the demo finds one purchase by its id, drops only where it should, and ends",
  async () => {
    const shell = '{ "$@" 2>&1 >&3 | cat >&2; } 3>&1 | cat';
    const { status, stdout, stderr } = await run("examples/demo.ts", [], { shell });
    const [, folder] = /dropped=0 failed=0 queued=\d+ folder=(\S+) files=[3-9]/.exec(stdout);
    const [, listed, drawn] = stdout.split(/^ {2}spillway /m);
    const [command, , ...lines] = listed.slice(0, listed.indexOf("\n\nAnd where")).split("\n");
    const byCommand = await run("./cli.ts", command.split(" "));
    fs.rmSync(folder, { recursive: true });
    assertMatch(
      stderr,
      /message="The slow output dropped and counted" .*written=\d+ dropped=[1-9]/,
    );
    assertMatch(stderr, /message="POST \/checkout 502" .*user=8/);
    assertEquals([status, byCommand.stdout.trimEnd().split("\n")], [0, lines]);

    const names = [...drawn.matchAll(/^\w+\.log +?( *[A-Za-z].*?) +(?:0|[\d.]+ m?s) /gm)];
    const parts = names.map(([, name]) => name.trim().replace(/127\S*/, "STOCK"));
    for (
      const part of [
        "POST /checkout 201",
        "fetch POST STOCK 200",
        "POST /reservations 200",
        "send-receipt ok",
      ]
    ) {
      assert(parts.includes(part), drawn);
    }
  },
);
