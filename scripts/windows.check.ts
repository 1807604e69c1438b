// Runs the built package on Node for Windows, under Wine, where Deno and Bun do not start.
// `deno task check:windows` builds it first. It needs micromamba, and Debian's wine and wine64.
import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import fs from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { namesIn, textsIn } from "../tests/thorough/helpers/backups.ts";
import { readText, ROOT, start, tempFolder } from "../tests/thorough/helpers/system.ts";
import { fetchNode } from "./fetch_runtime.ts";

const NODE = fetchNode("22.22.2", "win-64");
const WINEPREFIX = join(ROOT, "node_modules/.cache/wine");
// The overrides keep Wine from offering to download .NET and a browser.
const env = { WINEPREFIX, WINEDEBUG: "-all", WINEDLLOVERRIDES: "mscoree,mshtml=", LANG: "C.UTF-8" };
assertEquals((await start(["winecfg", "-v", "win10"], { env }).ended).status, 0);

const commandFor = (name) => [
  ...["wine", NODE, "--no-warnings", `Z:${join(ROOT, "scripts/consumers/windows.mjs")}`],
  ...[`file:///Z:${join(ROOT, "dist/mod.js")}`, name],
];

/** Runs a case of `windows.mjs` in `folder`, and returns what it gave to `onError`. */
async function run(name, folder) {
  using printed = tempFolder();
  const shell = `"$@" < /dev/null > ${printed.file("out")} 2>&1`;
  const { status } = await start(commandFor(name), { env, shell, cwd: folder.path }).ended;
  assertEquals([status, readText(printed.file("out"))], [0, ""]);
  const errors = JSON.parse(readText(folder.file("errors.json")));
  fs.rmSync(folder.file("errors.json"));
  return errors;
}

test("mkdir, rotation, compression and sync work", async () => {
  using folder = tempFolder();
  assertEquals(await run("sync", folder), []);
  for (const compress of [false, true]) {
    const logs = { path: folder.file(`${compress}/logs`) };
    assertEquals(textsIn(logs), ["one\n", "one\n", "one\n"]);
    assertEquals(namesIn(logs)[0].endsWith(".gz"), compress);
  }
});

test("the console shows any letter", async () => {
  using folder = tempFolder();
  const argv = ["script", "--quiet", "--command", commandFor("console").join(" "), "/dev/null"];
  const { stdout } = await start(argv, { env, cwd: folder.path }).ended;
  for (const word of ["café", "✓", "naïve"]) assertStringIncludes(stdout, word);
});

test("a viewer that holds the log open is reported once each time, and costs no record", async () => {
  using folder = tempFolder();
  const errors = await run("viewer", folder);
  assertEquals([errors.length, textsIn(folder)], [2, ["one\n".repeat(11), "one\n".repeat(11)]]);
  assertMatch(errors[0], /^Cannot rotate log file .*EBUSY/);
});

test("a file URL keeps its host", async () => {
  using folder = tempFolder();
  using share = tempFolder();
  // Wine looks up a share in this folder, and not on the network.
  const server = join(WINEPREFIX, "dosdevices/unc/server");
  fs.rmSync(server, { recursive: true, force: true });
  fs.mkdirSync(server, { recursive: true });
  fs.symlinkSync(share.path, join(server, "share"));

  assertEquals(await run("share", folder), []);
  assertEquals(textsIn(share), ["one\n", "one\none\n", "one\n"]);
});
