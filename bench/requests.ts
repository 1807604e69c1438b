// What logging costs a server.
import { drawChart } from "./chart.ts";
import { evenlyLoaded, saturated } from "./load.ts";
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

const RATES = [2000, 8000];
const STOCK = ["pino", "pino, buffered", "pino, async"];

/** A case for each of `subjects`, and one for the checkout that `--against` names. */
function casesOf(subjects: string[], entry: Entry, { against }: Settings): Record<string, Entry> {
  return {
    ...Object.fromEntries(subjects.map((subject) => [subject, { subject, ...entry }])),
    ...against && { other: { subject: "Spillway", module: against, ...entry } },
  };
}

/** Prints what each logger adds to the CPU time of a bare server's request, at each rate. */
function printCosts(
  over: Over,
  rates: number[],
  label: string,
  peers: string[],
  print: (...cells: string[]) => void,
): void {
  for (const rate of rates) {
    const added = (name: string, by?: string): Spread =>
      over((of) => {
        const cost = (each: string): number => of(each, `${rate}`) - of("bare", `${rate}`);
        return cost(name) / (by ? cost(by) : 1);
      });
    const cells = peers.flatMap((peer) => [plain(added(peer)), ratio(added("Spillway", peer))]);
    const slowest = over((of) =>
      Math.min(...["Spillway", ...peers].map((name) => of(name, `${rate} reached`)))
    );
    const shortfall = slowest.median < 0.9 * rate ? ` (reached ${plain(slowest)})` : "";
    print(label, rate.toLocaleString("en") + shortfall, plain(added("Spillway")), ...cells);
  }
}

const peersOf = (
  { against }: Settings,
): string[] => [...STOCK.slice(0, 2), ...against ? ["other"] : []];

const columnsOf = (first: string, peers: string[]): string[] => [
  first,
  "Requests a second",
  "Spillway, µs",
  ...peers.flatMap((peer) => [`${peer}, µs`, "Spillway against it"]),
];

function measure(
  runtime: Runtime,
  rates: number[],
  entry: Entry,
  settings: Settings,
): Promise<Over> {
  const cases = casesOf(["bare", "Spillway", ...STOCK.slice(0, 2)], entry, settings);
  return inRounds(settings.rounds, cases, evenlyLoaded(runtime, rates));
}

export async function request(settings: Settings): Promise<void> {
  const peers = peersOf(settings);
  const bars: Record<string, [string, number][]> = {};
  await table(
    "The CPU that logging adds to a request",
    columnsOf("To", peers),
    async (runtime, print) => {
      for (const to of chosen(["a pipe", "a file"], settings)) {
        const over = await measure(runtime, RATES, { pipe: to === "a pipe" }, settings);
        printCosts(over, RATES, to, peers, print);
        bars[runtime] ??= ["Spillway", ...peers].map((name) => [
          name,
          over((of) => of(name, "2000") - of("bare", "2000")).median,
        ]);
      }
    },
  );
  const title = "CPU that logging adds to a request, at 2,000 a second, as JSON to a pipe";
  if (settings.chart) fs.writeFileSync(settings.chart, drawChart(title, "µs", bars));
}

/** This checkout beside another. With no pino to run, it has time for the many rounds that this needs. */
export async function requestChange(settings: Settings): Promise<void> {
  if (!settings.against) return;
  const title = "The CPU that logging adds to a request, against the other checkout";
  await table(title, columnsOf("To", ["other"]), async (runtime, print) => {
    const cases = casesOf(["bare", "Spillway"], { pipe: true }, settings);
    const over = await inRounds(settings.rounds, cases, evenlyLoaded(runtime, RATES));
    printCosts(over, RATES, "a pipe", ["other"], print);
  });
}

export function frameworks(settings: Settings): Promise<void> {
  const peers = peersOf(settings);
  return table(
    "Through a framework, to a pipe",
    columnsOf("Framework", peers),
    async (runtime, print) => {
      for (const framework of chosen(["Hono", "Express"], settings)) {
        const over = await measure(runtime, RATES, { framework, pipe: true }, settings);
        printCosts(over, RATES, framework, peers, print);
      }
    },
  );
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
