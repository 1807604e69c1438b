// A user's project outside the checkout, with the package installed in it.
import { assertEquals } from "@std/assert";
import fs from "node:fs";
import { join } from "node:path";
import { readText, ROOT, start, tempFolder } from "../tests/thorough/helpers/system.ts";
import { fetchBun } from "./fetch_runtime.ts";

export const { version } = JSON.parse(readText(join(ROOT, "package.json")));
export const TARBALL = join(ROOT, `spillway-log-${version}.tgz`);
export const BUN = fetchBun();

/** Runs a command that must succeed, and returns what it printed. */
export async function sh(folder, ...argv) {
  // `npx`, which starts this check, leaves its own name in these. A user's shell does not have them.
  const launcher = ["env", "-u", "npm_config_user_agent", "-u", "npm_execpath"];
  const ended = await start([...launcher, ...argv], { cwd: folder.path }).ended;
  assertEquals(ended.status, 0, `${argv.join(" ")}\n${ended.stdout}${ended.stderr}`);
  return ended;
}

/** An empty project with the consumers' programs, after the given install command. */
export async function project(...install) {
  const folder = tempFolder();
  fs.cpSync(join(ROOT, "scripts/consumers"), folder.path, { recursive: true });
  fs.writeFileSync(folder.file("package.json"), '{ "type": "module" }');
  await sh(folder, ...install);
  return folder;
}
