import { parseArgs } from "#std/cli/parse-args";
import { show } from "../../internal/options.ts";
import { type Hints, PARTS } from "../dialects/part_finder.ts";
import type { Around } from "../neighbours.ts";
import { comparison, containing } from "../query/conditions.ts";
import { parseCondition, parseQuery } from "../query/parse_query.ts";
import type { Query } from "../query/query.ts";
import { MOMENTS, readMoment, readRank } from "../spellings.ts";
import type { Grouping } from "../stats/groups.ts";

/** A mistake on the command line. */
export class UsageError extends Error {}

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
  readonly view: "records" | "summary" | "groups" | "histogram";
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
const VALUED = [
  ...["last", "level", "since", "until", "where", "grep", "query", "A", "B", "C"],
  ...["hide", "fields", "by", "stat", "compare", "keys", "levels"],
] as const;
const LEVEL_NAMES = "trace, debug, info, warn, error or fatal";

const COUNTING = ["summary", "histogram", "by", "stat", "compare"];
/** No flag of a list can go with a flag of the list beside it. */
const CLASHES = [
  [["json"], ["logfmt", "hide"]],
  [["logfmt"], ["hide"]],
  [["summary"], ["histogram", "by", "stat", "compare"]],
  [["histogram"], ["by", "stat", "compare"]],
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

/** Reads `a=b,c=d`, if `read` takes each of its pairs. */
function readPairs<Pair>(
  text: string,
  read: (left: string, right: string) => Pair | undefined,
): Pair[] | undefined {
  const pairs = text.split(",").map((pair) => {
    const [, left, right] = /^\s*([^=]*[^=\s])\s*=\s*(\S.*)$/.exec(pair.trimEnd()) ?? [];
    return left ? read(left, right!) : undefined;
  });
  return pairs.includes(undefined) ? undefined : pairs as Pair[];
}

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
    string: [...VALUED, "_"],
    collect: [...VALUED],
    alias: { f: "follow", n: "last", h: "help", i: "ignore-case" },
    unknown: (arg: string, key?: string) =>
      key === undefined || refuse(`${show(arg)} is no option`),
  }) as unknown as Record<string, string[] | boolean>;
  const has = (name: string): boolean =>
    parsed[name] === true || (parsed[name] as string[]).length > 0;

  /** Each value of a flag, as `read` takes it. */
  function valuesOf<Value>(
    name: string,
    expected: string,
    read: (text: string) => Value | undefined,
  ): Value[] {
    return (parsed[name] as string[]).map(String).map((text) =>
      text === ""
        ? refuse(`${spelt(name)} needs ${expected}`)
        : read(text) ?? refuse(`${spelt(name)} must be ${expected}, got ${show(text)}`)
    );
  }
  const countOf = (name: string): number | undefined => valuesOf(name, "a count", readCount).at(-1);
  const timeOf = (name: string): number | undefined =>
    valuesOf(name, MOMENTS, (text) => readMoment(text, now)).at(-1);
  const namesOf = (name: string): string[] =>
    valuesOf(name, "the names of fields", readNames).flat();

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
  const keys = valuesOf(
    "keys",
    "paths for time, level or message, as in time=t,message=a.b",
    (text) =>
      readPairs(
        text,
        (part, path) => PARTS.some((each) => each === part) ? [part, path] : undefined,
      ),
  );
  const labels = valuesOf(
    "levels",
    "labels with their levels, as in 0=debug,1=info",
    (text) => readPairs(text, readLabel),
  );
  const [by, both] = [namesOf("by"), countOf("C") ?? 0];
  const around = { before: countOf("B") ?? both, after: countOf("A") ?? both };
  const flags: Flags = {
    action: has("help") ? "help" : has("version") ? "version" : "read",
    files: (parsed._ as string[]).map(String),
    follow: has("follow"),
    merge: has("merge"),
    last: countOf("last"),
    since: timeOf("since") ?? -Infinity,
    until: timeOf("until") ?? Infinity,
    queries: [
      ...valuesOf("level", LEVEL_NAMES, atLeast).slice(-1),
      ...valuesOf(
        "where",
        "a condition such as user.id=7 or 'duration>500ms'",
        (text) => parseCondition(text, context),
      ),
      ...valuesOf(
        "grep",
        "some text, as in --grep=-x if it starts with a dash",
        (text) => containing(text, context),
      ),
      ...valuesOf(
        "query",
        "a query such as 'level >= warn or user.id = 7'",
        (text) => parseQuery(text, context),
      ),
    ],
    around: around.before + around.after > 0 ? around : undefined,
    hints: { keys: Object.fromEntries(keys.flat()), labels: new Map(labels.flat()) },
    view: counting === "summary" || counting === "histogram"
      ? counting
      : counting
      ? "groups"
      : "records",
    format: has("json") ? "json" : has("logfmt") ? "logfmt" : "terminal",
    grouping: {
      by,
      stat: valuesOf("stat", "the name of a field", String).at(-1) ??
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
