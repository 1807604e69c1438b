// What logging costs a server.
import { drawChart, type Panel } from "./chart.ts";
import { evenlyLoaded, saturated, sideBySide } from "./load.ts";
import {
  type Entry,
  inRounds,
  type Over,
  type Runtime,
  type Settings,
  type Spread,
} from "./runner.ts";
import { chosen, plain, ratio, table } from "./table.ts";
import fs from "node:fs";

/** Requests a second. The highest comes first, since it follows the warm-up. */
const RATES = [4000, 400, 80];
const RATE = 4000;
/** Express cannot reliably answer as many as the others. */
const FRAMEWORK_RATE = 2000;
const STOCK = ["pino", "pino, buffered", "pino, async"];
const WITH_HANDLER = "Spillway, with a handler for SIGTERM";

/** A case for each of `subjects`, and one for the checkout that `--against` names. */
function casesOf(subjects: string[], entry: Entry, { against }: Settings): Record<string, Entry> {
  return {
    ...Object.fromEntries(subjects.map((subject) => [subject, { subject, ...entry }])),
    ...against && { other: { subject: "Spillway", module: against, ...entry } },
  };
}

/** What the case `name` adds to the CPU time of a bare server's request, or its ratio to `by`. */
function added(over: Over, rate: number, name: string, by?: string): Spread {
  return over((of) => {
    const cost = (each: string): number =>
      of(each, `cpu at ${rate}`) - of("bare", `cpu at ${rate}`);
    return cost(name) / (by ? cost(by) : 1);
  });
}

/** Servers that are measured together. The first of `cases` after the bare one is what the others are divided by. */
interface Contest {
  readonly rates: readonly number[];
  readonly cases: Record<string, Entry>;
}

/** Prints what each logger adds to a request, in each contest and at each rate. */
async function compare(
  title: string,
  contests: Record<string, Contest>,
  settings: Settings,
  onResult?: (runtime: Runtime, over: Over) => void,
): Promise<void> {
  const columns = ["", "A second", "Logger", "µs", "Against the first"];
  await table(title, columns, async (runtime, print) => {
    for (const label of chosen(Object.keys(contests), settings)) {
      const { rates, cases } = contests[label]!;
      const names = Object.keys(cases).slice(1);
      const over = await inRounds(settings.rounds, cases, evenlyLoaded(runtime, rates));
      for (const rate of rates.toReversed()) {
        for (const name of names) {
          const reached = over((of) => of(name, `rate at ${rate}`));
          const shortfall = reached.median < 0.9 * rate ? ` (reached ${plain(reached)})` : "";
          const [own, against] = [undefined, names[0]].map((by) => added(over, rate, name, by));
          print(label, rate.toLocaleString("en") + shortfall, name, plain(own!), ratio(against!));
        }
      }
      onResult?.(runtime, over);
    }
  });
}

function contestOf(rates: number[], peers: string[], entry: Entry, settings: Settings): Contest {
  return { rates, cases: casesOf(["bare", ...peers, "Spillway"], entry, settings) };
}

export async function request(settings: Settings): Promise<void> {
  const pipe = { pipe: true };
  const toPipe = {
    ...casesOf(["bare", "pino", "pino, buffered", "LogTape", "evlog", "Spillway"], pipe, settings),
    [WITH_HANDLER]: { ...pipe, subject: "Spillway", hasHandler: true },
  };
  const contests = {
    "To a pipe": { rates: RATES, cases: toPipe },
    "After a query": contestOf(RATES, ["pino"], { ...pipe, waits: true }, settings),
    "To a file": contestOf(RATES, ["pino"], {}, settings),
  };
  const charted = new Map<Runtime, Over>();
  const keepFirst = (runtime: Runtime, over: Over): unknown =>
    charted.has(runtime) || charted.set(runtime, over);
  await compare("The CPU that logging adds to a request", contests, settings, keepFirst);
  if (!settings.chart) return;
  const panels = [...charted].map(([runtime, over]) =>
    RATES.toReversed().map((rate): Panel => ({
      title: `${runtime}, ${rate.toLocaleString("en")} requests a second`,
      bars: ["Spillway", "pino", "LogTape", "evlog"]
        .map((name) => [name, added(over, rate, name, "pino").median]),
    }))
  );
  const title = "The CPU that logging adds to a request, if pino takes 1";
  fs.writeFileSync(settings.chart, drawChart(title, panels));
}

/** This checkout beside another in one process, which can show a change of a few percent. */
export async function requestChange(settings: Settings): Promise<void> {
  if (!settings.against) return;
  const rows = { "No framework": "fetch", Hono: "Hono", Express: "Express" } as const;
  const cases = casesOf(["bare", "Spillway"], {}, settings);
  const title = "The CPU that logging adds to a request, against the other checkout";
  const columns = ["", "Spillway, µs", "other, µs", "Spillway against it"];
  await table(title, columns, async (runtime, print) => {
    for (const label of chosen(Object.keys(rows), settings)) {
      const framework = rows[label as keyof typeof rows];
      const enter = sideBySide(runtime, framework === "fetch" ? RATE : FRAMEWORK_RATE, cases);
      const over = await inRounds(settings.rounds, { server: { framework, pipe: true } }, enter);
      print(
        label,
        plain(over((of) => of("server", "Spillway"))),
        plain(over((of) => of("server", "other"))),
        ratio(over((of) => of("server", "Spillway") / of("server", "other"))),
      );
    }
  });
}

export function frameworks(settings: Settings): Promise<void> {
  const contests = (["Hono", "Express", "node:http"] as const).map((framework) => [
    framework,
    contestOf([FRAMEWORK_RATE], ["pino"], { framework, pipe: true }, settings),
  ]);
  return compare("Through a framework, to a pipe", Object.fromEntries(contests), settings);
}

export function wide(settings: Settings): Promise<void> {
  const Hono = contestOf([FRAMEWORK_RATE], ["evlog"], { framework: "wide", pipe: true }, settings);
  return compare("A wide event, to a pipe", { Hono }, settings);
}

export function sampled(settings: Settings): Promise<void> {
  const entry = { subject: "Spillway", pipe: true };
  const cases = {
    bare: { ...entry, subject: "bare" },
    Kept: { ...entry, sampleRate: 1 },
    "Left out": { ...entry, sampleRate: 0 },
  };
  const contests = { "To a pipe": { rates: [RATE], cases } };
  return compare("A request that sampling leaves out", contests, settings);
}

export function saturation(settings: Settings): Promise<void> {
  const others = settings.against ? ["other"] : [];
  const names = ["bare", "Spillway", ...STOCK, ...others];
  const columns = [...names, "Against the best pino"];
  return table("Requests a second of a saturated server", columns, async (runtime, print) => {
    const cases = casesOf(["bare", "Spillway", ...STOCK], { hasHandler: true }, settings);
    const over = await inRounds(settings.rounds, cases, saturated(runtime));
    print(
      ...names.map((name) => plain(over((of) => of(name, "rate")))),
      ratio(
        over((of) => of("Spillway", "rate") / Math.max(...STOCK.map((name) => of(name, "rate")))),
      ),
    );
  });
}
