// What logging costs a server.
import { drawChart } from "./chart.ts";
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

/** Requests a second. Express cannot reliably answer as many as the others. */
const RATE = 4000;
const FRAMEWORK_RATE = 2000;
const STOCK = ["pino", "pino, buffered", "pino, async"];
const PEERS = STOCK.slice(0, 2);

/** A case for each of `subjects`, and one for the checkout that `--against` names. */
function casesOf(subjects: string[], entry: Entry, { against }: Settings): Record<string, Entry> {
  return {
    ...Object.fromEntries(subjects.map((subject) => [subject, { subject, ...entry }])),
    ...against && { other: { subject: "Spillway", module: against, ...entry } },
  };
}

/** What the case `name` adds to the CPU time of a bare server's request, or its ratio to `by`. */
function added(over: Over, name: string, by?: string): Spread {
  return over((of) => {
    const cost = (each: string): number => of(each, "cpu") - of("bare", "cpu");
    return cost(name) / (by ? cost(by) : 1);
  });
}

/** One row of a table of costs. */
interface Row {
  readonly rate: number;
  readonly cases: Record<string, Entry>;
}

/** Prints, for each row, what Spillway adds to a request and how that compares with each of `peers`. */
async function compare(
  title: string,
  peers: string[],
  rows: Record<string, Row>,
  settings: Settings,
  onRow?: (runtime: Runtime, over: Over) => void,
): Promise<void> {
  if (settings.against) peers = [...peers, "other"];
  const columns = peers.flatMap((peer) => [`${peer}, µs`, "Spillway against it"]);
  await table(title, ["", "A second", "Spillway, µs", ...columns], async (runtime, print) => {
    for (const label of chosen(Object.keys(rows), settings)) {
      const { rate, cases } = rows[label]!;
      const over = await inRounds(settings.rounds, cases, evenlyLoaded(runtime, rate));
      const slowest = over((of) => Math.min(...Object.keys(cases).map((name) => of(name, "rate"))));
      const shortfall = slowest.median < 0.9 * rate ? ` (reached ${plain(slowest)})` : "";
      print(
        label,
        rate.toLocaleString("en") + shortfall,
        plain(added(over, "Spillway")),
        ...peers.flatMap((peer) => [
          plain(added(over, peer)),
          ratio(added(over, "Spillway", peer)),
        ]),
      );
      onRow?.(runtime, over);
    }
  });
}

const rowOf = (rate: number, peers: string[], entry: Entry, settings: Settings): Row => ({
  rate,
  cases: casesOf(["bare", "Spillway", ...peers], entry, settings),
});

export async function request(settings: Settings): Promise<void> {
  const peers = [...PEERS, "floor"];
  const rows = {
    "To a pipe": rowOf(RATE, peers, { pipe: true }, settings),
    "To a pipe, with no handler for SIGTERM": rowOf(
      RATE,
      peers,
      { pipe: true, hasNoHandler: true },
      settings,
    ),
    "To a file": rowOf(RATE, peers, {}, settings),
  };
  const bars: Record<string, [string, number][]> = {};
  await compare(
    "The CPU that logging adds to a request",
    peers,
    rows,
    settings,
    (runtime, over) => {
      bars[runtime] ??= ["Spillway", ...peers].map((name) => [name, added(over, name).median]);
    },
  );
  const title = "CPU that logging adds to a request, at 4,000 a second, with a handler for SIGTERM";
  if (settings.chart) fs.writeFileSync(settings.chart, drawChart(title, "µs", bars));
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
  const rows = Object.fromEntries((["Hono", "Express"] as const).map((framework) => [
    framework,
    rowOf(FRAMEWORK_RATE, PEERS, { framework, pipe: true }, settings),
  ]));
  return compare("Through a framework, to a pipe", PEERS, rows, settings);
}

export function wide(settings: Settings): Promise<void> {
  const rows = {
    Hono: rowOf(FRAMEWORK_RATE, ["evlog"], { framework: "wide", pipe: true }, settings),
  };
  return compare("A wide event, to a pipe", ["evlog"], rows, settings);
}

export function sampled(settings: Settings): Promise<void> {
  const { rate, cases } = rowOf(RATE, [], { pipe: true, sampleRate: 0 }, settings);
  const kept = { subject: "Spillway", pipe: true, sampleRate: 1 };
  const rows = { "Left out": { rate, cases: { ...cases, kept } } };
  return compare("A request that sampling leaves out", ["kept"], rows, settings);
}

export function saturation(settings: Settings): Promise<void> {
  const others = settings.against ? ["other"] : [];
  const names = ["bare", "Spillway", ...STOCK, ...others];
  const columns = [...names, "Against the best pino"];
  return table("Requests a second of a saturated server", columns, async (runtime, print) => {
    const cases = casesOf(["bare", "Spillway", ...STOCK], {}, settings);
    const over = await inRounds(settings.rounds, cases, saturated(runtime));
    print(
      ...names.map((name) => plain(over((of) => of(name, "rate")))),
      ratio(
        over((of) => of("Spillway", "rate") / Math.max(...STOCK.map((name) => of(name, "rate")))),
      ),
    );
  });
}
