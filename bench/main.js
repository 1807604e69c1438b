// deno task bench [section…] [--rounds=N] [--chart=FILE] [--workload=NAME]…
// Prints Markdown tables. With no section it runs them all, which takes about twenty minutes.
import fs from "node:fs";
import os from "node:os";
import process from "node:process";
import { parseArgs } from "node:util";
import { drawChart } from "./chart.js";
import { inTurns, measure, measureServer, RUNTIMES, VERSIONS } from "./runner.js";

const { values: flags, positionals } = parseArgs({
  args: process.argv.slice(2),
  options: {
    rounds: { type: "string", default: "5" },
    chart: { type: "string" },
    workload: { type: "string", multiple: true },
  },
  allowPositionals: true,
});
const rounds = Number(flags.rounds);
const STOCK = ["pino sync", "pino sync, 8 KiB", "pino async, 8 KiB"];
/** LogTape and winston get fewer records, since each takes them so much longer. */
const SLOW = ["logtape", "winston"];

const whole = (value) => Math.round(value).toLocaleString("en");
const times = (ratio) => `${ratio.toFixed(ratio < 10 ? 2 : 0)}x`;
const percent = (share) => `${Math.round(100 * share)}%`;
const timed = (result) => result ? `${whole(result.total)} ±${percent(result.spread)}` : "-";
const row = (...cells) => console.log(`| ${cells.join(" | ")} |`);

async function table(title, columns, fill) {
  console.log(`\n### ${title}\n`);
  row("Runtime", ...columns);
  row("-", ...columns.map(() => "-"));
  for (const runtime of Object.keys(RUNTIMES)) {
    await fill(runtime, (...cells) => row(runtime, ...cells));
  }
}

const bySubject = (subjects, options) =>
  Object.fromEntries(
    subjects.map((
      subject,
    ) => [subject, { subject, ...options, ...SLOW.includes(subject) && { count: 20_000 } }]),
  );
const records = (runtime, cases, turns = rounds) =>
  inTurns(
    turns,
    cases,
    (options) =>
      measure(runtime, "records.js", { subject: "spillway", workload: "fields", ...options }),
  );
const fastest = (results, names) =>
  names.toSorted((a, b) => results[a].total - results[b].total)[0];

const SECTIONS = {
  async headline() {
    const groups = {};
    const columns = [
      "Logger",
      "Total, ns",
      "Against Spillway",
      "In the call, ns",
      "Against Spillway",
    ];
    await table("Five fields on a child, JSON to a file", columns, async (runtime, print) => {
      const results = await records(
        runtime,
        bySubject(["spillway", "pino batching", ...STOCK, ...SLOW], { count: 1e6 }),
      );
      const { spillway } = results;
      for (const [name, each] of Object.entries(results)) {
        print(
          name,
          timed(each),
          times(each.total / spillway.total),
          whole(each.call),
          times(each.call / spillway.call),
        );
      }
      groups[runtime] = Object.entries(results).map(([name, { total }]) => [name, total]).sort((
        a,
        b,
      ) => a[1] - b[1]);
    });
    if (flags.chart) {
      fs.writeFileSync(
        flags.chart,
        drawChart("Time for a record with five fields, as JSON to a file", groups),
      );
    }
  },

  workloads() {
    const cases = {
      ...Object.fromEntries(
        ["message", "nested", "error", "escaping", "child", "redaction"].map((
          workload,
        ) => [workload, { workload }]),
      ),
      pipe: { pipe: true },
    };
    const columns = [
      "Workload",
      "Spillway",
      "Spillway, logfmt",
      "Best stock pino",
      "LogTape",
      "winston",
      "Lead",
    ];
    return table("Other workloads, ns a record", columns, async (runtime, print) => {
      for (const [name, given] of Object.entries(cases)) {
        if (flags.workload && !flags.workload.includes(name)) continue;
        const options = { ...given, count: 1e6 };
        // LogTape and winston do not redact by themselves. Unbuffered pino is never the best.
        const peers = [...STOCK.slice(1), ...name === "redaction" ? [] : SLOW];
        const all = {
          ...bySubject(["spillway", ...peers], options),
          logfmt: { ...options, format: "logfmt" },
        };
        const results = await records(runtime, all, Math.min(rounds, 3));
        const shown = ["spillway", "logfmt", fastest(results, STOCK.slice(1)), ...SLOW];
        print(
          name,
          ...shown.map((each) => timed(results[each])),
          times(results[fastest(results, peers)].total / results.spillway.total),
        );
      }
    });
  },

  rotation: () =>
    table(
      "A rotating file, ns a record",
      ["Plain", "Rotating at 10 MB", "Ratio"],
      async (runtime, print) => {
        const { plain, rotating } = await records(runtime, {
          plain: { count: 1e6 },
          rotating: { count: 1e6, rotating: true },
        });
        print(timed(plain), timed(rotating), times(rotating.total / plain.total));
      },
    ),

  scale: () =>
    table("Ten times the records", [
      "1 million, ns",
      "10 million, ns",
      "Peak MiB, 1 million",
      "Peak MiB, 10 million",
    ], async (runtime, print) => {
      const { few, many } = await records(
        runtime,
        { few: { count: 1e6 }, many: { count: 1e7 } },
        Math.min(rounds, 3),
      );
      print(timed(few), timed(many), whole(few.peak), whole(many.peak));
    }),

  disabled: () =>
    table(
      "A level that is off",
      ["Spillway, ns", "pino, ns", "Ratio", "Spillway, bytes a call"],
      async (runtime, print) => {
        const { spillway, "pino sync": pino } = await inTurns(
          rounds,
          bySubject(["spillway", "pino sync"]),
          (options) => measure(runtime, "disabled.js", options),
        );
        print(
          spillway.call.toFixed(2),
          pino.call.toFixed(2),
          times(spillway.call / pino.call),
          spillway.bytes.toFixed(1),
        );
      },
    ),

  pauses: () =>
    table("Gaps between the ticks of a 1 ms timer, at 100,000 records a second", [
      "Logger",
      "99th percentile, ms",
      "Longest, ms",
    ], async (runtime, print) => {
      const results = await inTurns(
        Math.min(rounds, 3),
        bySubject(["spillway", STOCK[1]], { count: 300_000 }),
        (options) => measure(runtime, "pauses.js", options),
      );
      for (const [name, { p99, longest }] of Object.entries(results)) {
        print(name, p99.toFixed(1), longest.toFixed(1));
      }
    }),

  startup: () =>
    table("Import and first record, ms", [
      "Built package",
      "From source",
      "pino",
      "Built, against pino",
    ], async (runtime, print) => {
      const cases = {
        built: { entry: "../dist/mod.js" },
        source: { entry: "../mod.ts" },
        pino: { subject: "pino" },
      };
      const { built, source, pino } = await inTurns(
        3 * rounds,
        cases,
        (options) => measure(runtime, "startup.js", { ...options, count: 1 }),
      );
      print(...[built, source, pino].map(({ ms }) => ms.toFixed(1)), times(built.ms / pino.ms));
    }),

  http: () =>
    table("An HTTP server under wrk, two records a request", [
      "Logger",
      "Requests a second",
      "Throughput lost",
      "Added µs a request",
    ], async (runtime, print) => {
      const results = await inTurns(
        rounds,
        bySubject(["bare", "no logger", "spillway", ...STOCK], { seconds: 2 }),
        (options) => measureServer(runtime, options),
      );
      const bare = results.bare.rate;
      for (const [name, { rate, spread }] of Object.entries(results)) {
        print(
          name,
          `${whole(rate)} ±${percent(spread)}`,
          percent(1 - rate / bare),
          (1e6 / rate - 1e6 / bare).toFixed(1),
        );
      }
    }),
};

const unknown = positionals.find((name) => !SECTIONS[name]);
if (unknown) {
  throw new Error(`There is no section ${unknown}: use ${Object.keys(SECTIONS).join(", ")}`);
}
console.log(`${VERSIONS}; ${os.cpus().length} cores of ${os.cpus()[0].model}; ${os.type()}`);
for (const name of positionals.length > 0 ? positionals : Object.keys(SECTIONS)) {
  await SECTIONS[name]();
}
