/** The command's flags, and the text that explains them. */

import { parseArgs } from "#std/cli/parse-args";
import { show } from "../../internal/options.ts";
import { type Hints, PARTS } from "../dialects/part_finder.ts";
import { parseCondition, parseQuery } from "../query/parse_query.ts";
import { comparison, containing, type Query } from "../query/query.ts";
import type { Around } from "../shown_matches.ts";
import { MOMENTS, RANK_NAMES, readMoment, readRank } from "../spellings.ts";

export const HELP = `Usage: spillway [FILE | FOLDER]… [options]

Reads logs in JSON, logfmt, msgpack or text, plain or compressed. A FILE includes
its backups, oldest first. With no FILE, or -, it reads stdin.

Which records
  -f, --follow       Wait for more, across rotations
  -n, --last COUNT   Only the last COUNT that match
  --merge            Put all the logs in time order, as a FOLDER does
  --level LEVEL      This level and above: trace, debug, info, warn, error, fatal
  --since TIME       From 1h (ago), 14:30 (today), 2026-01-02 or an ISO time on
  --until TIME       Up to this time
  --where KEY=VALUE  With this field, as in user.id=7 or 'duration>500ms'
  --grep TEXT        With this text in the message or in a field
  --query QUERY      Conditions with and, or, not and parentheses. They compare
                     with = != > >= < <=, or with ~ for a regular expression
  -i                 Ignore the case of letters
  -A, -B, -C COUNT   Also COUNT records after, before or around each match

How to show them
  --json, --logfmt   A line for each record, for the next program
  --fields KEY,KEY   Only these fields
  --hide KEY,KEY     Leave out these fields
  --verbose          Every field on every record, and every stack
  --timeline ID      One request or task as a waterfall, across all the logs

Or count them, as a table or with --json
  --summary          Levels, errors by cause, and times of routes, tasks and steps
  --by KEY,KEY       Records for each value of these fields
  --stat KEY         With the percentiles of this field
  --compare TIME     Each group, or each route, before and after this time
  --histogram        Records over time

For a log with unusual keys
  --keys time=PATH,level=PATH,message=PATH
  --levels LABEL=LEVEL,…    As in 0=debug,1=info

  -h, --help         Show this text
  --version          Show the version

Examples
  spillway logs/app.log -f -n 20
  spillway logs --where req_id=9m4e2g
  spillway logs --timeline 9m4e2g
  spillway logs --query 'level >= warn or duration > 500ms' --since 1h
  spillway logs/app.log --compare 14:00
  docker compose logs -f | spillway --level warn
`;

/** A mistake on the command line. */
export class UsageError extends Error {}

/** What to group by. With no `by`, the groups are the routes of the access records. */
export interface Grouping {
  readonly by: readonly string[];
  /** The field whose percentiles are wanted. */
  readonly stat?: string;
  /** The time that parts the records before from those after. */
  readonly compare?: number;
}

/** What the command line asks for. */
export interface Flags {
  readonly action: "help" | "version" | "read";
  readonly files: readonly string[];
  readonly follow: boolean;
  readonly merge: boolean;
  readonly last: number | undefined;
  readonly since: number;
  readonly until: number;
  readonly queries: readonly Query[];
  readonly around: Around | undefined;
  readonly hints: Hints;
  readonly view: "records" | "summary" | "groups" | "histogram" | "timeline";
  /** The id of the request or task to draw. */
  readonly timeline: string | undefined;
  readonly format: "terminal" | "json" | "logfmt";
  readonly grouping: Grouping;
  readonly verbose: boolean;
  readonly hide: readonly string[];
  readonly fields: readonly string[];
}

const SWITCHES = [
  ...["json", "logfmt", "summary", "histogram", "follow", "merge"],
  ...["ignore-case", "verbose", "help", "version"],
] as const;
/** The flags that take a value, and what a message says of that value. */
const VALUED = {
  last: "a count",
  A: "a count",
  B: "a count",
  C: "a count",
  since: MOMENTS,
  until: MOMENTS,
  compare: MOMENTS,
  level: RANK_NAMES,
  where: "a condition such as user.id=7 or 'duration>500ms'",
  grep: "some text, as in --grep=-x if it starts with a dash",
  query: "a query such as 'level >= warn or user.id = 7'",
  hide: "the names of fields",
  fields: "the names of fields",
  by: "the names of fields",
  stat: "the name of a field",
  timeline: "the id of a request or a task",
  keys: "paths for time, level or message, as in time=t,message=a.b",
  levels: "labels with their levels, as in 0=debug,1=info",
};
type Valued = keyof typeof VALUED;

const COUNTING = ["summary", "histogram", "by", "stat", "compare", "timeline"];
/** No flag of a list can go with a flag of the list beside it. */
const CLASHES = [
  [["json"], ["logfmt", "hide"]],
  [["logfmt"], ["hide"]],
  [["summary"], ["histogram", "by", "stat", "compare"]],
  [["histogram"], ["by", "stat", "compare"]],
  [["timeline"], ["summary", "histogram", "by", "stat", "compare", "last"]],
  [["logfmt", "hide", "fields", "A", "B", "C"], COUNTING],
] as const;

function refuse(message: string): never {
  throw new UsageError(message);
}

const spelt = (name: string): string =>
  name === "last" ? "-n" : name.length === 1 ? `-${name}` : `--${name}`;

const readCount = (text: string): number | undefined =>
  /^\d+$/.test(text) ? Number(text) : undefined;

const readNames = (text: string): string[] | undefined => text.match(/[^,\s]+/g) ?? undefined;

type ReadPair<Pair> = (left: string, right: string) => Pair | undefined;

/** Reads `a=b,c=d`, if `read` takes each of its pairs. */
function readPairs<Pair>(text: string, read: ReadPair<Pair>): Pair[] | undefined {
  const pairs = text.split(",").map((pair) => {
    const [, left, right] = /^\s*([^=]*[^=\s])\s*=\s*(\S.*)$/.exec(pair.trimEnd()) ?? [];
    return left ? read(left, right!) : undefined;
  });
  return pairs.includes(undefined) ? undefined : pairs as Pair[];
}

const readKey = (part: string, path: string): [string, string] | undefined =>
  PARTS.some((each) => each === part) ? [part, path] : undefined;

/** Reads `1=info`, or else `info=1` as the option `levels` has it. */
function readLabel(left: string, right: string): [string, number] | undefined {
  const [label, name] = /^\d+$/.test(right) || readRank(right) === undefined
    ? [right, left]
    : [left, right];
  const rank = /^\d+$/.test(name) ? undefined : readRank(name);
  return rank === undefined ? undefined : [label, rank];
}

export function readFlags(args: string[], now: number): Flags {
  const parsed = parseArgs(args, {
    boolean: [...SWITCHES],
    string: [...Object.keys(VALUED), "_"],
    collect: Object.keys(VALUED),
    alias: { f: "follow", n: "last", h: "help", i: "ignore-case" },
    unknown: (arg: string, key?: string) =>
      key === undefined || refuse(`${show(arg)} is no option`),
  }) as unknown as Record<string, string[] | boolean>;
  const has = (name: string): boolean =>
    parsed[name] === true || (parsed[name] as string[]).length > 0;

  /** Each value of a flag, as `read` takes it. */
  function valuesOf<Value>(name: Valued, read: (text: string) => Value | undefined): Value[] {
    return (parsed[name] as string[]).map(String).map((text) =>
      text === ""
        ? refuse(`${spelt(name)} needs ${VALUED[name]}`)
        : read(text) ?? refuse(`${spelt(name)} must be ${VALUED[name]}, got ${show(text)}`)
    );
  }
  const countOf = (name: Valued): number | undefined => valuesOf(name, readCount).at(-1);
  const timeOf = (name: Valued): number | undefined =>
    valuesOf(name, (text) => readMoment(text, now)).at(-1);
  const namesOf = (name: Valued): string[] => valuesOf(name, readNames).flat();

  for (const [some, others] of CLASHES) {
    const [one, other] = [some.find(has), others.find(has)];
    if (one && other) refuse(`${spelt(one)} and ${spelt(other)} cannot go together`);
  }
  const counting = COUNTING.find(has);
  if (counting && has("follow")) refuse(`--${counting} needs an end, and -f has none`);
  if (has("stat") && !has("by") && !has("compare")) {
    refuse("--stat needs --by, as in --by route --stat duration");
  }

  const context = { ignoreCase: has("ignore-case"), now };
  const atLeast = (level: string): Query | undefined =>
    readRank(level) === undefined ? undefined : comparison("level", ">=", level, context);
  const keys = valuesOf("keys", (text) => readPairs(text, readKey));
  const labels = valuesOf("levels", (text) => readPairs(text, readLabel));
  const [by, both] = [namesOf("by"), countOf("C") ?? 0];
  const around = { before: countOf("B") ?? both, after: countOf("A") ?? both };
  const timeline = valuesOf("timeline", (text) => text.trim() || undefined).at(-1);
  const flags: Flags = {
    action: has("help") ? "help" : has("version") ? "version" : "read",
    files: (parsed._ as string[]).map(String),
    follow: has("follow"),
    merge: has("merge"),
    last: countOf("last"),
    since: timeOf("since") ?? -Infinity,
    until: timeOf("until") ?? Infinity,
    queries: [
      ...valuesOf("level", atLeast).slice(-1),
      ...valuesOf("where", (text) => parseCondition(text, context)),
      ...valuesOf("grep", (text) => containing(text, context)),
      ...timeline === undefined ? [] : [containing(timeline, context)],
      ...valuesOf("query", (text) => parseQuery(text, context)),
    ],
    around: around.before + around.after > 0 ? around : undefined,
    hints: { keys: Object.fromEntries(keys.flat()), labels: new Map(labels.flat()) },
    view: (["summary", "histogram", "timeline"] as const).find(has) ??
      (counting ? "groups" : "records"),
    timeline,
    format: has("json") ? "json" : has("logfmt") ? "logfmt" : "terminal",
    grouping: {
      by,
      stat: valuesOf("stat", String).at(-1) ??
        (by.length === 0 ? "duration" : undefined),
      compare: timeOf("compare"),
    },
    verbose: has("verbose"),
    hide: namesOf("hide"),
    fields: namesOf("fields"),
  };
  if (flags.since > flags.until) refuse("--since is after --until");
  return flags;
}
