import { execFileSync } from "node:child_process";
import { renameSync } from "node:fs";
import { join } from "node:path";
import { command, isDeno, ROOT } from "./system.ts";

const built = new Set();

/** The command that runs a file of `tests/thorough/programs` on Node, which needs it built first. */
function nodeCommand(program, args = []) {
  const path = join(ROOT, "node_modules/.cache/spillway", `${program}.mjs`);
  if (!built.has(program)) {
    // Another test file may be running the same program, so the new file replaces it in one step.
    const draft = `${path}.${crypto.randomUUID()}`;
    execFileSync(join(ROOT, "node_modules/.bin/esbuild"), [
      join(ROOT, "tests/thorough/programs", program),
      `--outfile=${draft}`,
      "--bundle",
      "--format=esm",
      "--target=node20",
      "--packages=external",
      "--log-level=error",
    ]);
    renameSync(draft, path);
    built.add(program);
  }
  return ["node", "--no-warnings", path, ...args.map(String)];
}

/** What makes a program's command, by runtime. Deno's run of the suite also covers Node. */
export const RUNTIMES = isDeno ? { Deno: command, Node: nodeCommand } : { Bun: command };
