// Publishes to JSR from a staged copy whose deno.json names the official @std, since `deno publish`
// ignores `--import-map`. Its arguments, such as `--dry-run`, go on to that command.
import { execFileSync, spawnSync } from "node:child_process";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import config from "../deno.json" with { type: "json" };
import official from "./jsr_imports.json" with { type: "json" };
import { RELEASED } from "./released.ts";
import { releaseText } from "./release_text.js";

const args = process.argv.slice(2);
const { name, version, license, exports, compilerOptions } = config;

/** Files of the checkout that stand in for a part of @std, and so are not released. */
const standIns = Object.values(config.imports).filter((to) => to.startsWith("./"));

const git = (...argv: string[]): string => String(execFileSync("git", argv));

// The copy is in no repository, so Deno cannot make this check itself.
if (!args.includes("--allow-dirty") && git("status", "--porcelain", "--", ...RELEASED) !== "") {
  console.error(
    "Cannot publish: there are uncommitted changes. Commit them, or pass --allow-dirty",
  );
  process.exit(1);
}

const stage = fs.mkdtempSync(join(tmpdir(), "spillway-release-"));
try {
  const paths = git("ls-files", "-z", "--cached", "--others", "--exclude-standard", ...RELEASED)
    .split("\0").filter((path) => fs.existsSync(path) && !standIns.includes(`./${path}`));
  for (const path of paths) {
    fs.cpSync(path, join(stage, path));
    if (!path.endsWith(".md")) continue;
    const text = releaseText(
      fs.readFileSync(path, "utf8"),
      path,
      (to: string) => paths.includes(to),
    );
    fs.writeFileSync(join(stage, path), text);
  }
  const released = { name, version, license, exports, ...official, compilerOptions };
  fs.writeFileSync(join(stage, "deno.json"), `${JSON.stringify(released, null, 2)}\n`);
  const { status } = spawnSync(process.execPath, ["publish", "--no-lock", ...args], {
    cwd: stage,
    stdio: "inherit",
  });
  process.exitCode = status ?? 1;
} finally {
  fs.rmSync(stage, { recursive: true });
}
