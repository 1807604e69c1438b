// Runs the benchmark's programs, never two at once, and checks what they wrote.
import { type ChildProcess, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { type Case, type Figures, TURNS } from "./programs/channel.ts";

/** No step of a program takes this long unless it hangs. */
export const DEADLINE_MS = 120_000;

const output = (file: string, ...args: string[]): string =>
  String(execFileSync(file, args, { timeout: DEADLINE_MS })).trim();
const bun = output("npx", "-y", "bun@1.5.0", "--print", "process.execPath");

export const RUNTIMES = { Deno: [process.execPath, "run", "--quiet", "-A"], Bun: [bun] };
export type Runtime = keyof typeof RUNTIMES;
export const VERSIONS = `Deno ${Deno.version.deno}, Bun ${output(bun, "--version")}`;

/** The command line's options. */
export interface Settings {
  readonly rounds: number;
  readonly chart?: string;
  /** The `mod.ts` of another checkout, to compare with. */
  readonly against?: string;
  /** The rows to measure, by any part of their names. */
  readonly only?: readonly string[];
}

/** With `pipe`, the log goes to `wc -l` and not to a file. */
export type Entry = Case & { pipe?: boolean; isCold?: boolean };

/** A process in a round. */
export interface Entrant {
  /** Is called twice, once all the processes have started. */
  warmUp?(): Promise<void>;
  /** How many times it takes all its turns, which is once by default. */
  readonly phases?: number;
  turn(phase: number): Promise<void>;
  finish(): Promise<Figures>;
}

export const pathOf = (relative: string): string =>
  fileURLToPath(new URL(relative, import.meta.url));

export const medianOf = (values: number[]): number =>
  values.toSorted((a, b) => a - b)[values.length >> 1]!;

export function inTime<Result>(work: Promise<Result>, what: string): Promise<Result> {
  let timer: ReturnType<typeof setTimeout>;
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error(`${what} hangs`)), DEADLINE_MS);
  });
  return Promise.race([work, late]).finally(() => clearTimeout(timer));
}

/** The processes that have to be ended if a round fails. */
const running = new Set<ChildProcess>();

/** Starts a process. `ended` gives its stdout, or fails with its stderr. */
export function launch([file, ...args]: string[]): { child: ChildProcess; ended: Promise<string> } {
  const child = spawn(file!, args);
  running.add(child.on("close", () => running.delete(child)));
  let [stdout, stderr] = ["", ""];
  child.stdout.on("data", (text) => stdout += text);
  child.stderr.on("data", (text) => stderr += text);
  const ended = once(child, "close").then(([status]) => {
    if (status) throw new Error(`${args.join(" ")} failed: ${stderr}`);
    return stdout;
  });
  ended.catch(() => {}); // It is awaited later, or else the round has failed already.
  return { child, ended };
}

/** The `imports` of the checkout that has the file `module`, as absolute addresses. */
function importsOf(module: string): Record<string, string> {
  const config = new URL("deno.json", module);
  const imports: Record<string, string> = JSON.parse(fs.readFileSync(config, "utf8")).imports;
  return Object.fromEntries(
    Object.entries(imports).map(([name, target]) => [name, new URL(target, config).href]),
  );
}

/** Deno has one import map for a whole program, so this writes one that suits both checkouts. */
function writeImportMap(other: string, folder: string): string {
  const path = join(folder, "imports.json");
  const imports = importsOf(import.meta.resolve("../mod.ts"));
  const scopes = { [new URL(".", other).href]: importsOf(other) };
  fs.writeFileSync(path, JSON.stringify({ imports, scopes }));
  return path;
}

/** The command for one of `programs/`, which logs into `folder`. */
export function command(runtime: Runtime, name: string, entry: Entry, folder: string): string[] {
  const path = entry.pipe ? undefined : join(folder, "app.log");
  const warmUpPath = entry.isCold ? undefined : join(folder, "warm");
  const given = JSON.stringify({ ...entry, path, warmUpPath });
  const other = entry.module ?? entry.applications?.find(({ module }) => module)?.module;
  const importMap = runtime === "Deno" && other && writeImportMap(other, folder);
  const argv = [
    ...RUNTIMES[runtime],
    ...importMap ? [`--import-map=${importMap}`] : [],
    pathOf(`programs/${name}.ts`),
    given,
    join(folder, "channel"),
  ];
  return entry.pipe ? ["bash", "-c", 'exec "$@" > >(wc -l)', "bash", ...argv] : argv;
}

/** Fails unless the log has `expected` lines. `stdout` has their count if it went to a pipe. */
export function assertLines(expected: number, entry: Entry, folder: string, stdout: string): void {
  const found = Number(
    entry.pipe
      ? stdout
      : output("bash", "-c", 'find "$0" -type f -path "$0/app*" -exec cat {} + | wc -l', folder),
  );
  if (found !== expected) {
    throw new Error(`${JSON.stringify(entry)} wrote ${found} of ${expected} lines`);
  }
}

/** One of `programs/`, and the channel on which it tells its figures. */
export class Program {
  readonly child: ChildProcess;
  readonly #ended: Promise<string>;
  readonly #messages: AsyncIterator<string>;
  readonly #entry: Entry;
  readonly #folder: string;

  constructor(runtime: Runtime, name: string, entry: Entry, folder: string) {
    output("mkfifo", join(folder, "channel"));
    const input = launch(["cat", join(folder, "channel")]).child.stdout!;
    this.#messages = createInterface({ input })[Symbol.asyncIterator]();
    ({ child: this.child, ended: this.#ended } = launch(command(runtime, name, entry, folder)));
    this.#entry = entry;
    this.#folder = folder;
  }

  async hear(): Promise<Figures> {
    const next = this.#messages.next();
    const name = JSON.stringify(this.#entry);
    const { done, value } = await inTime(Promise.race([next, this.#ended.then(() => next)]), name);
    if (!done) return JSON.parse(value);
    await this.#ended;
    throw new Error(`${name} ended without its figures`);
  }

  /** Waits for its end, and checks that it wrote so many `lines`. */
  async end(lines: number): Promise<void> {
    const stdout = await inTime(this.#ended, JSON.stringify(this.#entry));
    assertLines(lines, this.#entry, this.#folder, stdout);
  }
}

/** Starts a process for a case. */
export type Enter = (entry: Entry, folder: string) => Entrant | Promise<Entrant>;

/** Enters a program that waits for each of its turns, and tells its figures after the last. */
export const takingTurns = (runtime: Runtime, name: string): Enter => async (entry, folder) => {
  const program = new Program(runtime, name, entry, folder);
  let figures = await program.hear();
  return {
    async turn() {
      if ("lines" in figures) return;
      program.child.stdin!.write("\n");
      figures = await program.hear();
      if ("lines" in figures) await program.end(figures.lines!);
    },
    finish: () => Promise.resolve(figures),
  };
};

/** The figures of one round, by case. */
export type Round = Record<string, Figures>;

async function runRound(cases: Record<string, Entry>, enter: Enter): Promise<Round> {
  const root = fs.mkdtempSync(join(tmpdir(), "spillway-bench-"));
  const entrants = new Map<string, Entrant>();
  try {
    for (const [name, entry] of Object.entries(cases)) {
      entrants.set(name, await enter(entry, fs.mkdtempSync(join(root, "log-"))));
    }
    const order = [...entrants.values()];
    // The first processes have been idle the longest, and an idle engine shrinks its heap.
    for (const entrant of [...order, ...order]) await entrant.warmUp?.();
    // A place in the order is worth a few percent, so each turn starts one place further on.
    const turns = TURNS * (order[0]!.phases ?? 1);
    for (let turn = 0; turn < turns; turn++, order.push(order.shift()!)) {
      for (const entrant of order) await entrant.turn(Math.floor(turn / TURNS));
    }
    const round: Round = {};
    for (const [name, entrant] of entrants) round[name] = await entrant.finish();
    return round;
  } finally {
    for (const child of running) child.kill("SIGKILL");
    fs.rmSync(root, { recursive: true });
  }
}

/** A figure's median over the rounds, and half of its range. */
export interface Spread {
  readonly median: number;
  readonly spread: number;
}

/** Takes a function of one round's figures, such as a ratio. */
export type Over = (figure: (of: (name: string, figure: string) => number) => number) => Spread;

export function overRounds(rounds: readonly Round[]): Over {
  return (figure) => {
    const values = rounds.map((round) => figure((name, key) => round[name]![key]!));
    return { median: medianOf(values), spread: (Math.max(...values) - Math.min(...values)) / 2 };
  };
}

export async function inRounds(
  count: number,
  cases: Record<string, Entry>,
  enter: Enter,
): Promise<Over> {
  const rounds: Round[] = [];
  while (rounds.length < count) rounds.push(await runRound(cases, enter));
  return overRounds(rounds);
}
