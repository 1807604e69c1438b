import { spawn, spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { parseLines } from "./logs.ts";

export const isDeno = "Deno" in globalThis;
export const ROOT = fileURLToPath(new URL("../../..", import.meta.url));

const isPermitted = !isDeno ||
  ["read", "write", "run", "env", "net", "sys"]
    .every((name) => Deno.permissions.querySync({ name }).state === "granted");

/** A test that uses files, processes or sockets. Deno skips it unless it is given `-P`. */
export function systemTest(name, body, { skip = false } = {}) {
  test(isPermitted ? name : `${name} (needs deno test -P)`, { skip: skip || !isPermitted }, body);
}

/** `deno task soak` runs the same tests for longer. */
export const rounds = (quick, long) => isPermitted && process.env.SOAK ? long : quick;

/** A folder that is removed at the end of a `using` block. */
export function tempFolder(parent = tmpdir()) {
  const path = realpathSync(mkdtempSync(join(parent, "spillway-")));
  return {
    path,
    file: (name) => join(path, name),
    [Symbol.dispose]: () => rmSync(path, { recursive: true, force: true }),
  };
}

export const readText = (path) => readFileSync(path, "utf8");
export const readRecords = (path) => parseLines(readText(path));

/** The command that runs a file of `tests/thorough/programs` on the runtime that runs the tests. */
export function command(program, args = [], permissions = ["-A"]) {
  // Deno's `spawn` adds -A to a command that has no permission flag, so there is always one.
  const granted = permissions.length > 0 ? permissions : ["--deny-ffi"];
  const flags = isDeno
    ? ["run", "--quiet", "--no-prompt", "--v8-flags=--expose-gc", ...granted]
    : [];
  const path = join(ROOT, program.includes("/") ? "" : "tests/thorough/programs", program);
  return [process.execPath, ...flags, path, ...args.map(String)];
}

/**
 * Starts a command. `shell` is a line of bash in which `"$@"` is the command. With `read: false`
 * nothing reads its stdout. `ended` gives its status and what it printed.
 */
export function start(argv, { shell, env, read = true, cwd = ROOT } = {}) {
  // With a socket as its stdin, as Bun gives it, bash would run the user's .bashrc.
  const bash = ["bash", "--norc", "-o", "pipefail", "-c"];
  const [file, ...args] = shell ? [...bash, shell, "bash", ...argv] : argv;
  const { NO_COLOR: _a, FORCE_COLOR: _b, LOG_LEVEL: _c, ...inherited } = process.env;
  const child = spawn(file, args, { cwd, env: { ...inherited, ...env } });
  const running = {
    child,
    stdout: "",
    stderr: "",
    [Symbol.asyncDispose]: () => (child.kill("SIGKILL"), running.ended),
  };
  if (read) child.stdout.setEncoding("utf8").on("data", (text) => running.stdout += text);
  else child.on("exit", () => child.stdout.destroy());
  child.stderr.setEncoding("utf8").on("data", (text) => running.stderr += text);
  running.ended = new Promise((resolve, reject) => {
    child.on("error", reject).on("close", (status, signal) => {
      resolve({ status, signal, stdout: running.stdout, stderr: running.stderr });
    });
  });
  return running;
}

/** Runs a program of `tests/thorough/programs` to its end. */
export function run(program, args, options = {}) {
  return start(command(program, args, options.permissions), options).ended;
}

/** Where a program is installed, if it is. */
export function locate(program) {
  const path = `${process.env.PATH}:/usr/sbin:/sbin`;
  const found = spawnSync("bash", ["--norc", "-c", 'type -P "$1"', "bash", program], {
    env: { PATH: path },
  });
  return String(found.stdout).trim() || undefined;
}

/** A test that needs a program from Debian's `packages`. Only outside CI is it skipped without. */
export function testWith(program, packages, name, body) {
  const advice = `needs ${program}: apt-get install ${packages}`;
  if (!isPermitted || locate(program)) systemTest(name, body);
  else if (!process.env.CI) test(`${name} (${advice})`, { skip: true }, body);
  else test(name, () => Promise.reject(new Error(`This test ${advice}`)));
}

/** Runs the command after it as a container does: as process 1 of a namespace of its own. */
export const UNSHARE = [
  "unshare",
  "--map-root-user",
  "--pid",
  "--fork",
  "--kill-child",
  "--mount-proc",
];
