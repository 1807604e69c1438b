// Runs the benchmark's programs, one at a time, and checks what they wrote.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

const output = (file, ...args) => String(execFileSync(file, args)).trim();
const bun = output("npx", "-y", "bun@1.5.0", "--print", "process.execPath");

export const RUNTIMES = {
  Deno: [process.execPath, "run", "-A", "--v8-flags=--expose-gc"],
  Bun: [bun],
};
export const VERSIONS = `Deno ${Deno.version.deno}, Bun ${output(bun, "--version")}`;

const countLines = (folder) => Number(output("bash", "-c", 'cat "$0"/app* | wc -l', folder));

/** Runs `use` with a new folder, and with the command for `program` that logs into it. */
async function inFolder(runtime, program, options, use) {
  const folder = fs.mkdtempSync(join(tmpdir(), "spillway-bench-"));
  const paths = {
    path: options.pipe ? undefined : join(folder, "app.log"),
    warmUpPath: join(folder, "warm"),
  };
  const script = fileURLToPath(new URL(program, import.meta.url));
  try {
    return await use(folder, [
      ...RUNTIMES[runtime],
      script,
      JSON.stringify({ ...options, ...paths }),
    ]);
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
}

function launch([file, ...args]) {
  const child = spawn(file, args, { stdio: ["ignore", "pipe", "pipe"] });
  const printed = { stdout: "", stderr: "" };
  for (const name of Object.keys(printed)) child[name].on("data", (text) => printed[name] += text);
  const ended = once(child, "close").then(([status]) => {
    if (status) throw new Error(`${args.join(" ")} failed: ${printed.stderr}`);
    return printed;
  });
  return { child, ended };
}

function assertLines(found, expected, options) {
  if (found !== expected) {
    throw new Error(`${JSON.stringify(options)} wrote ${found} of ${expected} lines`);
  }
}

/** Runs a program and returns its figures. With a `count`, it fails unless that many lines were written. */
export function measure(runtime, program, options) {
  return inFolder(runtime, program, options, async (folder, argv) => {
    const piped = ["bash", "-o", "pipefail", "-c", '"$@" | wc -l', "bash", ...argv];
    const { stdout, stderr } = await launch(options.pipe ? piped : argv).ended;
    if (options.count) {
      assertLines(options.pipe ? Number(stdout) : countLines(folder), options.count, options);
    }
    return JSON.parse(stderr);
  });
}

/** Puts a server under wrk, and returns its requests a second. It fails if a record is missing. */
export function measureServer(runtime, options) {
  return inFolder(runtime, "server.js", options, async (folder, argv) => {
    const { child, ended } = launch(argv);
    const url = `${String(await once(child.stdout, "data")).trim()}/cart`;
    const wrk = (seconds) =>
      output("wrk", "-t1", "-c32", `-d${seconds}s`, "-H", "User-Agent: wrk", url);
    let report;
    try {
      wrk(1);
      report = wrk(options.seconds);
    } finally {
      process.kill(child.pid, "SIGTERM");
    }
    const { served } = JSON.parse((await ended).stderr);
    if (!["bare", "no logger"].includes(options.subject)) {
      assertLines(countLines(folder), 2 * served, options);
    }
    return { rate: Number(/Requests\/sec:\s*([\d.]+)/.exec(report)[1]) };
  });
}

/** Takes `cases` in turns for several rounds. Gives each figure's median, and the first one's spread. */
export async function inTurns(rounds, cases, run) {
  const runs = Object.fromEntries(Object.keys(cases).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [name, options] of Object.entries(cases)) runs[name].push(await run(options));
  }
  return Object.fromEntries(
    Object.entries(runs).map(([name, results]) => {
      const sorted = Object.keys(results[0]).map((key) => [
        key,
        results.map((each) => each[key]).sort((a, b) => a - b),
      ]);
      const middle = (values) => values[values.length >> 1];
      const first = sorted[0][1];
      const spread = (first.at(-1) - first[0]) / 2 / middle(first);
      return [name, {
        ...Object.fromEntries(sorted.map(([key, values]) => [key, middle(values)])),
        spread,
      }];
    }),
  );
}
