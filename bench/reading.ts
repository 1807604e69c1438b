// The spillway command against DuckDB's CLI, on a million records of a service's requests.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { jsonFormat, type LogRecord, newId } from "../mod.ts";
import { fetchDuckDb } from "../scripts/fetch_runtime.ts";
import { DEADLINE_MS, overRounds, pathOf, RUNTIMES, type Settings } from "./runner.ts";
import { chosen, plain, ratio, table } from "./table.ts";

const [PARTS, RECORDS_A_PART] = [40, 25_000];
const ROUTES = ["/", "/cart", "/orders/:id", "/search", "/health"];
const AGENT = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0";
const START = Date.parse("2026-01-02T00:00:00Z");

/**
 * The two records of request number `n`. One in a hundred fails, which is one record in 200. Every
 * other request has steps on one record and a nested `user` on the other.
 */
function requestRecords(n: number): LogRecord[] {
  const route = ROUTES[n % 5]!;
  const url = route.replace(":id", String(n));
  const request = {
    req_id: newId(),
    method: "GET",
    url,
    ip: `203.0.113.${n % 250}`,
    user_agent: AGENT,
  };
  const failed = n % 100 === 7;
  const code = failed ? 500 : 200;
  const duration = n * 7919 % 50_000 / 1e6;
  const at = (share: number): number => Math.round(share * duration * 1e6) / 1e6;
  const step = (from: number, to: number) => (
    { count: 1, duration: at(to - from), start: at(from), end: at(to) }
  );
  const access = {
    type: "access",
    status: failed ? "error" : "ok",
    status_code: code,
    duration,
    route,
    ...n % 2 === 0 && { steps: { auth: step(0, 0.1), db: step(0.2, 0.9) } },
  };
  const user = n % 2 === 0 ? { id: n % 9973, plan: "pro", roles: ["buyer"] } : undefined;
  return [
    {
      time: START + 7 * n,
      level: "info",
      message: "Loaded the cart",
      fields: { ...request, user, cart: n % 9973, items: n % 7 },
    },
    {
      time: START + 7 * n + 3,
      level: failed ? "error" : "info",
      message: `GET ${url} ${code}`,
      fields: { ...request, ...access, ...failed && { error: new Error(`No stock for ${n}`) } },
    },
  ];
}

/** Writes the log as one file, as its first 1,000 lines, and ten times over as backups. */
function writeLogs(root: string): { id: string; since: string } {
  const format = jsonFormat();
  let id = "";
  for (let part = 0; part < PARTS; part++) {
    const length = RECORDS_A_PART / 2;
    const records = Array.from({ length }, (_, n) => requestRecords(part * length + n)).flat();
    if (part === 0) {
      fs.writeFileSync(join(root, "small.log"), records.slice(0, 1000).map(format).join(""));
    }
    if (part === PARTS / 2) id = String(records[1000]!.fields.req_id);
    fs.appendFileSync(join(root, "app.log"), records.map(format).join(""));
  }
  for (let day = 10; day < 19; day++) {
    fs.linkSync(join(root, "app.log"), join(root, `tenfold-2026-01-${day}T00-00-00.000.log`));
  }
  fs.copyFileSync(join(root, "app.log"), join(root, "tenfold.log"));
  return { id, since: new Date(START + 7 * 0.99 * PARTS * RECORDS_A_PART / 2).toISOString() };
}

/** Runs a command, which must print so many lines. */
function measure(root: string, argv: string[], lines: number): { seconds: number; peak: number } {
  const start = performance.now();
  const script = '/usr/bin/time -f %M -o peak "$@" | wc -l';
  const { status, stdout, stderr } = spawnSync("bash", [
    "-o",
    "pipefail",
    "-c",
    script,
    "bash",
    ...argv,
  ], {
    cwd: root,
    timeout: 5 * DEADLINE_MS,
  });
  const seconds = (performance.now() - start) / 1000;
  if (status !== 0 || Number(stdout) !== lines) {
    throw new Error(
      `${argv.join(" ")} gave ${Number(stdout)} lines and the status ${status}: ${stderr}`,
    );
  }
  return { seconds, peak: Number(fs.readFileSync(join(root, "peak"), "utf8")) / 1024 };
}

/** A title, the command's flags, the lines that they print, and DuckDB's statements for the same answer. */
type Task = [title: string, flags: string[], lines: number, sql: string, sqlLines?: number];

function tasksFor({ id, since }: { id: string; since: string }): Task[] {
  const FROM = "from read_json('app.log')";
  const TIMES = "count(*), quantile_disc(duration, [0.5, 0.95, 0.99])";
  const summary = [
    `create temp table log as select time, level, error.message as error, method, route, duration, req_id, steps ${FROM}`,
    "select level, count(*), min(time), max(time) from log group by all",
    "select regexp_replace(error, '[0-9]+', '#', 'g'), count(*) from log where level = 'error' group by all",
    `select method, route, count_if(level = 'error'), ${TIMES}, arg_max(req_id, duration) from log where route is not null group by all`,
    ...["auth", "db"].map((name) =>
      `select ${TIMES} from (select steps.${name}.duration from log where steps is not null)`
    ),
  ];
  return [
    ["One request", ["--where", `req_id=${id}`], 2, `${FROM} where req_id = '${id}'`],
    ["`--level error`", ["--level", "error"], 5000, `${FROM} where level in ('error', 'fatal')`],
    ["`--since`, for the last 1%", ["--since", since], 10_000, `${FROM} where time >= '${since}'`],
    ["`--summary`", ["--summary"], 1, summary.join("; "), 10],
    [
      "`--by route --stat duration`",
      ["--by", "route", "--stat", "duration"],
      6,
      `select route, ${TIMES} ${FROM} group by all`,
    ],
  ];
}

export async function reading(settings: Settings): Promise<void> {
  const { rounds } = settings;
  const root = fs.mkdtempSync(join(tmpdir(), "spillway-bench-"));
  try {
    const [duckDb, tasks] = [fetchDuckDb(), tasksFor(writeLogs(root))];
    const size = (fs.statSync(join(root, "app.log")).size / 1e6).toFixed(0);
    const columns = [
      "Task",
      "Seconds",
      "The other's",
      "Over the other",
      "Peak MiB",
      "At ten times",
    ];
    await table(
      `Reading a million records (${size} MB), against DuckDB`,
      columns,
      (runtime, print) => {
        const ours = (log: string, flags: string[], lines: number) =>
          measure(
            root,
            [...RUNTIMES[runtime], pathOf("../dist/cli.js"), log, ...flags, "--json"],
            lines,
          );
        function compare(
          title: string,
          flags: string[],
          lines: number,
          other: () => { seconds: number },
        ): void {
          if (chosen([title], settings).length === 0) return;
          const over = overRounds(
            Array.from(
              { length: rounds },
              () => ({ ours: ours("app.log", flags, lines), other: other() }),
            ),
          );
          const peak = over((of) => of("ours", "peak")).median;
          const isCount = /^(--summary|--by|-n)$/.test(flags[0]!);
          print(
            title,
            ...["ours", "other"].map((each) => plain(over((of) => of(each, "seconds")), 2)),
            ratio(over((of) => of("ours", "seconds") / of("other", "seconds"))),
            peak.toFixed(0),
            `${(ours("tenfold.log", flags, isCount ? lines : 10 * lines).peak / peak).toFixed(2)}x`,
          );
        }
        for (const [title, flags, lines, sql, sqlLines = lines] of tasks) {
          compare(
            title,
            flags,
            lines,
            () => measure(root, [duckDb, "-jsonlines", "-c", sql], sqlLines),
          );
        }
        compare(
          "`-n 20`, against 1,000 lines",
          ["-n", "20"],
          20,
          () => ours("small.log", ["-n", "20"], 20),
        );
      },
    );
  } finally {
    fs.rmSync(root, { recursive: true });
  }
}
