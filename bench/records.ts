// What a record costs.
import {
  assertLines,
  command,
  type Enter,
  type Entry,
  inRounds,
  inTime,
  launch,
  medianOf,
  type Over,
  type Runtime,
  type Settings,
  takingTurns,
} from "./runner.ts";
import { TURNS } from "./programs/channel.ts";
import { chosen, plain, ratio, table } from "./table.ts";

/** Unbuffered pino is never the best in a burst. */
const BUFFERED = ["pino, buffered", "pino, async"];
/** LogTape and winston get fewer records, since each takes them so much longer. */
const SLOW = ["LogTape", "winston"];

const WORKLOADS: Record<string, Entry> = {
  "Five fields": { workload: "fields" },
  "Only a message": { workload: "message" },
  "251 sets of keys": { workload: "mix" },
  "Keys that never recur": { workload: "ids", count: 400_000 },
  "A nested object": { workload: "nested" },
  "An error": { workload: "error", count: 200_000 },
  "Text to escape": { workload: "escaping" },
  "A new child each": { workload: "child" },
  "With `redact`": { workload: "redaction" },
  "To a pipe": { workload: "fields", pipe: true },
  "One a turn": { workload: "fields", burst: 1, count: 40_000 },
  "A fresh process": { workload: "mix", isCold: true, count: 200_000 },
  "A request's two": { workload: "request", count: 400_000 },
};

function measure(
  runtime: Runtime,
  rounds: number,
  base: Entry,
  cases: Record<string, Entry>,
): Promise<Over> {
  const enter = takingTurns(runtime, "records");
  const defaults = { subject: "Spillway", workload: "fields", count: 1e6, ...base };
  return inRounds(rounds, cases, (entry, folder) => enter({ ...defaults, ...entry }, folder));
}

const bySubject = (subjects: string[]): Record<string, Entry> =>
  Object.fromEntries(
    subjects.map((
      subject,
    ) => [subject, { subject, ...SLOW.includes(subject) && { count: 20_000 } }]),
  );

export function burst({ rounds }: Settings): Promise<void> {
  const subjects = ["Spillway", "pino, batching", ...BUFFERED, "pino", ...SLOW];
  const columns = ["Logger", "Total, ns", "Against Spillway", "In the call, ns"];
  return table("Five fields on a child, in a burst", columns, async (runtime, print) => {
    const over = await measure(runtime, rounds, {}, bySubject(subjects));
    for (const name of subjects) {
      const [total, call] = ["total", "call"].map((figure) =>
        plain(over((of) => of(name, figure)))
      );
      print(name, total!, ratio(over((of) => of(name, "total") / of("Spillway", "total"))), call!);
    }
  });
}

export function workloads(settings: Settings): Promise<void> {
  const columns = ["Workload", "Spillway, ns", "Lead on stock pino", "On batching pino"];
  return table("Other workloads", columns, async (runtime, print) => {
    for (const name of chosen(Object.keys(WORKLOADS).slice(1), settings)) {
      const cases = bySubject(["Spillway", ...BUFFERED, "pino, batching"]);
      const rounds = settings.rounds * (WORKLOADS[name]!.isCold ? 3 : 1);
      const over = await measure(runtime, rounds, WORKLOADS[name]!, cases);
      const lead = (peers: string[]): string =>
        ratio(
          over((of) =>
            Math.min(...peers.map((peer) => of(peer, "total"))) / of("Spillway", "total")
          ),
        );
      print(
        name,
        plain(over((of) => of("Spillway", "total"))),
        lead(BUFFERED),
        lead(["pino, batching"]),
      );
    }
  });
}

export function formats(settings: Settings): Promise<void> {
  const names = {
    logfmt: "logfmt",
    googleCloud: "Google Cloud",
    ecs: "ECS",
    datadog: "Datadog",
    journal: "Journal",
  };
  const keys = Object.keys(names);
  const columns = ["Workload", ...Object.values(names), "Rotating"];
  return table("Time against JSON to a plain file", columns, async (runtime, print) => {
    for (const name of chosen(["Five fields", "An error", "A request's two"], settings)) {
      const cases = {
        ...Object.fromEntries(["json", ...keys].map((format) => [format, { format }])),
        rotating: { rotating: true },
      };
      const over = await measure(runtime, settings.rounds, WORKLOADS[name]!, cases);
      print(
        name,
        ...[...keys, "rotating"].map((key) =>
          ratio(over((of) => of(key, "total") / of("json", "total")))
        ),
      );
    }
  });
}

export async function masking(settings: Settings): Promise<void> {
  const columns = ["Workload", "Without, ns", "With, against that"];
  const names = [
    "Five fields",
    "Only a message",
    "251 sets of keys",
    "A nested object",
    "An error",
    "A request's two",
  ];
  await table("The cost of redactCredentials", columns, async (runtime, print) => {
    for (const name of chosen(names, settings)) {
      const cases = { without: { redactCredentials: false }, with: {} };
      const over = await measure(runtime, settings.rounds, WORKLOADS[name]!, cases);
      const without = plain(over((of) => of("without", "total")));
      print(name, without, ratio(over((of) => of("with", "total") / of("without", "total"))));
    }
  });
  if (chosen(["Long text"], settings).length === 0) return;
  const growth = ["All texts", "The text whose time grew most"];
  await table("Time to search ten times as much hostile text", growth, async (runtime, print) => {
    const over = await inRounds(settings.rounds, { text: {} }, takingTurns(runtime, "long_text"));
    print(...["all", "worst"].map((figure) => ratio(over((of) => of("text", figure)))));
  });
}

export async function spool(settings: Settings): Promise<void> {
  const columns = ["Workload", "To a file, ns", "Through a spool, against that"];
  await table("Logging while the collector is down", columns, async (runtime, print) => {
    for (const name of chosen(["Five fields", "An error", "A request's two"], settings)) {
      const over = await measure(runtime, settings.rounds, WORKLOADS[name]!, {
        file: {},
        spool: { spool: true },
      });
      const file = plain(over((of) => of("file", "total")));
      print(name, file, ratio(over((of) => of("spool", "total") / of("file", "total"))));
    }
  });
  if (chosen(["Backlog"], settings).length === 0) return;
  const sizes = ["Memory", "100 MB, MiB", "1 GB, MiB", "Growth", "Records sent a second"];
  await table("Memory while a backlog is stored and sent", sizes, async (runtime, print) => {
    for (const [title, figure] of [["The peak", "peak"], ["In use", "held"]] as const) {
      const collects = figure === "held";
      const cases = { small: { count: 100, collects }, large: { count: 1000, collects } };
      const over = await inRounds(1, cases, takingTurns(runtime, "backlog"));
      print(
        title,
        ...["small", "large"].map((name) => plain(over((of) => of(name, figure)), 1)),
        ratio(over((of) => of("large", figure) / of("small", figure))),
        plain(over((of) => of("large", "rate"))),
      );
    }
  });
}

export function memory({ rounds, against }: Settings): Promise<void> {
  const columns = ["Checkout", "A million records, MiB", "Ten million, MiB", "Growth"];
  return table("Peak memory", columns, async (runtime, print) => {
    for (const module of against ? [undefined, against] : [undefined]) {
      const over = await measure(runtime, Math.min(rounds, 3), { module }, {
        few: { count: 1e6 },
        many: { count: 1e7 },
      });
      const peaks = ["few", "many"].map((name) => plain(over((of) => of(name, "peak"))));
      print(
        module ? "other" : "this",
        ...peaks,
        ratio(over((of) => of("many", "peak") / of("few", "peak"))),
      );
    }
  });
}

/** This checkout beside another, such as one of the last release. */
export async function change(settings: Settings): Promise<void> {
  const { rounds, against, only } = settings;
  if (!against) return;
  const columns = ["Workload", "Total, ns", "Against the other", "In the call"];
  await table("Time against the other checkout", columns, async (runtime, print) => {
    for (const name of only ? chosen(Object.keys(WORKLOADS), settings) : ["Five fields"]) {
      const over = await measure(runtime, rounds, WORKLOADS[name]!, {
        ours: {},
        other: { module: against },
      });
      const ratios = ["total", "call"].map((figure) =>
        ratio(over((of) => of("ours", figure) / of("other", figure)))
      );
      print(name, plain(over((of) => of("ours", "total"))), ...ratios);
    }
  });
}

export function disabled({ rounds }: Settings): Promise<void> {
  const cases: Record<string, Entry> = {
    "A child": { subject: "Spillway" },
    "`log`": { subject: "Spillway", route: "log" },
    '`log.named("a").named("b")`': { subject: "Spillway", route: "named" },
    pino: { subject: "pino" },
  };
  const columns = ["Logger", "ns", "Against a child"];
  return table("A level that is off", columns, async (runtime, print) => {
    const over = await inRounds(rounds, cases, takingTurns(runtime, "disabled"));
    for (const name of Object.keys(cases)) {
      const against = over((of) => of(name, "total") / of("A child", "total"));
      print(name, plain(over((of) => of(name, "total")), 1), ratio(against));
    }
  });
}

/** Enters a program that is timed from its start to its end, once in each turn. */
const wholeProcess = (runtime: Runtime): Enter => (entry, folder) => {
  const times: number[] = [];
  let piped = 0;
  return {
    async turn() {
      const start = performance.now();
      const { ended } = launch(command(runtime, `startup/${entry.subject}`, entry, folder));
      piped += Number(await inTime(ended, entry.subject!));
      times.push(performance.now() - start);
    },
    finish() {
      assertLines(entry.subject === "empty" ? 0 : TURNS, entry, folder, String(piped));
      return Promise.resolve({ ms: medianOf(times) });
    },
  };
};

export function startup({ rounds }: Settings): Promise<void> {
  const columns = ["To", "pino, ms", "Built, against it", "From source"];
  return table("Import and first record", columns, async (runtime, print) => {
    for (const pipe of [true, false]) {
      const cases = Object.fromEntries(
        ["empty", "pino", "built", "source"].map((subject) => [subject, { subject, pipe }]),
      );
      const over = await inRounds(Math.min(rounds, 3), cases, wholeProcess(runtime));
      const ours = ["built", "source"].map((name) =>
        ratio(
          over((of) =>
            (of(name, "ms") - of("empty", "ms")) / (of("pino", "ms") - of("empty", "ms"))
          ),
        )
      );
      print(
        pipe ? "a pipe" : "a file",
        plain(over((of) => of("pino", "ms") - of("empty", "ms"))),
        ...ours,
      );
    }
  });
}
