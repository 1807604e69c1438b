#!/usr/bin/env node
// The command in an install from git. Bun builds no JavaScript there, yet `bunx` starts Node if it
// finds one, so Node then hands over to Bun.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import process from "node:process";

// Deno would need a permission to look.
const { bun, deno } = process.versions;
if (bun || deno || existsSync(new URL("../dist/cli.js", import.meta.url))) {
  await import("@spillway/log/cli");
} else {
  // The Bun that started Node need not be on the PATH.
  const { npm_config_user_agent: agent, npm_execpath: launcher } = process.env;
  const path = agent?.startsWith("bun/") && launcher ? launcher : "bun";
  // Bun gets a Ctrl-C too, and decides when to end.
  process.on("SIGINT", () => {});
  const { status, error, signal } = spawnSync(path, process.argv.slice(1), { stdio: "inherit" });
  if (error) {
    console.error(`Cannot start Bun, which this install of spillway needs: ${error.message}`);
  }
  process.exit(status ?? (signal === "SIGINT" ? 130 : 1));
}
