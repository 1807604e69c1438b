import { Check, isObject, unlessEmpty } from "../../internal/options.ts";
import { isError } from "../../record/builtins.ts";
import type { Fields, LogRecord } from "../../record/entry.ts";
import { nameOf } from "../../record/error_parts.ts";
import { type Level, LEVELS } from "../../record/level.ts";
import { Snapshot } from "../../record/snapshot.ts";
import { toPlain } from "../../record/value.ts";
import { isLiteral } from "../call_arguments.ts";
import { type LoggerOptions, rootLogger } from "../create_logger.ts";
import type { Logger } from "../logger.ts";

/** Describes a record. What it leaves out can be anything. */
export interface RecordMatcher {
  /** The record's level. */
  level?: Level;
  /** The whole message, or a pattern that it has. */
  message?: string | RegExp;
  /**
   * Fields that the record has, at any depth, besides any others. A RegExp matches text, a function
   * is a test, an Error matches by name and message, and `undefined` says that the field is absent.
   */
  fields?: Fields;
}

export function checkMatcher(matcher: RecordMatcher, check: Check): RecordMatcher {
  const { level, message = "", fields = {} } = check
    .options(matcher, ["level", "message", "fields"], "the matcher");
  if (typeof message !== "string" && !(message instanceof RegExp)) {
    check.fail("message", "text or a RegExp", message);
  }
  check.object("fields", fields);
  if (level === undefined) return matcher;
  return { ...matcher, level: check.oneOf("level", level, LEVELS) };
}

/** An expected value in the form that it would have in a record. */
function asLogged(expected: unknown): unknown {
  if (isError(expected)) return { name: nameOf(expected), message: expected.message };
  const isPattern = expected instanceof RegExp || typeof expected === "function";
  if (isPattern || expected === undefined || Array.isArray(expected) || isLiteral(expected)) {
    return expected;
  }
  return toPlain(new Snapshot().value(expected) ?? null);
}

function describe(value: unknown): string {
  const shown = asLogged(value);
  if (shown === undefined) return "nothing";
  if (shown instanceof RegExp) return String(shown);
  if (typeof shown === "function") return "what passes the given test";
  if (Array.isArray(shown)) return `[${shown.map(describe).join(", ")}]`;
  if (!isObject(shown)) return JSON.stringify(shown);
  const entries = Object.entries(shown).filter(([key]) => key !== "stack");
  return `{ ${entries.map(([key, inner]) => `${key}: ${describe(inner)}`).join(", ")} }`;
}

function* compare(path: string, given: unknown, actual: unknown): Iterable<string> {
  const expected = asLogged(given);
  let matches = expected === actual;
  if (expected instanceof RegExp) {
    matches = actual === String(expected) ||
      (typeof actual === "string" && actual.search(expected) >= 0);
  } else if (typeof expected === "function") matches = Boolean(expected(actual));
  else if (isObject(expected) && isObject(actual)) {
    const lengthOf = (value: object): number => Array.isArray(value) ? value.length : -1;
    matches = lengthOf(expected) === lengthOf(actual);
    for (const key of matches ? Object.keys(expected) : []) {
      yield* compare(
        `${path}.${key}`,
        expected[key],
        Object.hasOwn(actual, key) ? actual[key] : undefined,
      );
    }
  }
  if (!matches) yield `${path}: expected ${describe(expected)}, got ${describe(actual)}`;
}

/** How `record` differs from `matcher`, in sentences. It matches if there are none. */
export function differences(matcher: RecordMatcher, record: LogRecord): string[] {
  return (["level", "message", "fields"] as const)
    .flatMap((part) =>
      matcher[part] === undefined ? [] : [...compare(part, matcher[part], record[part])]
    );
}

/** A record or a matcher on one line. */
export function summarize({ level, message, fields = {} }: RecordMatcher): string {
  const text = message === undefined ? "(any message)" : describe(message);
  const rest = Object.keys(fields).length > 0 ? ` ${describe(fields)}` : "";
  return `${level ?? "(any level)"} ${text}${rest}`;
}

/** A logger for tests, with checks on what it logged. Its members can be taken apart from it. */
export interface MockLogger {
  /** A logger at level trace, whose `fatal` does not exit. */
  readonly logger: Logger;
  /** What it has logged, in order. */
  readonly records: LogRecord[];
  /** Adds a record that `verify` is to find next. It returns the mock, for chaining. */
  expect(matcher: RecordMatcher): MockLogger;
  /** Throws unless exactly the expected records were logged, in order. */
  verify(): void;
  /** Returns the first record that matches, or throws. */
  assertLogged(matcher: RecordMatcher): LogRecord;
  /** Throws if any record matches. */
  assertNotLogged(matcher: RecordMatcher): void;
  /** Forgets the records and the expectations. */
  reset(): void;
}

function fail(title: string, lines: readonly string[]): never {
  const error = new Error([title, ...lines.map((line) => `  ${line}`)].join("\n"));
  error.name = "AssertionError";
  throw error;
}

const matches = (matcher: RecordMatcher, record: LogRecord): boolean =>
  differences(matcher, record).length === 0;

/** Lines up expectations with records, so that one stray record does not put all later ones out. */
function align(expected: readonly RecordMatcher[], logged: readonly LogRecord[]): string[] {
  // How many of the expectations from `e` on can be met, in order, by the records from `r` on.
  const best = Array.from(
    { length: expected.length + 1 },
    () => new Uint32Array(logged.length + 1),
  );
  for (let e = expected.length - 1; e >= 0; e--) {
    for (let r = logged.length - 1; r >= 0; r--) {
      best[e]![r] = matches(expected[e]!, logged[r]!)
        ? best[e + 1]![r + 1]! + 1
        : Math.max(best[e + 1]![r]!, best[e]![r + 1]!);
    }
  }

  const lines: string[] = [];
  for (let e = 0, r = 0; e < expected.length || r < logged.length;) {
    const [matcher, record] = [expected[e], logged[r]];
    const canSkip = (down: number, across: number): boolean =>
      best[e + down]?.[r + across] === best[e]![r];
    if (matcher && record && (matches(matcher, record) || canSkip(1, 1))) {
      const found = differences(matcher, record).map((line) => `          ${line}`);
      if (found.length === 0) lines.push(`ok        ${summarize(record)}`);
      else {lines.push(
          `mismatch  expected ${summarize(matcher)}`,
          `          logged   ${summarize(record)}`,
          ...found,
        );}
      e++;
      r++;
    } else if (canSkip(1, 0)) lines.push(`missing   ${summarize(expected[e++]!)}`);
    else lines.push(`surplus   ${summarize(logged[r++]!)}`);
  }
  return lines;
}

/**
 * Makes a logger for tests. It needs no test framework: a failed check throws.
 *
 * ```ts
 * import { mockLogger } from "@spillway/log";
 *
 * const { logger, assertLogged } = mockLogger();
 * logger.warn("Card declined", { amount: 12.5, user: 7 });
 * assertLogged({ level: "warn", message: /declined/, fields: { user: 7 } });
 * ```
 */
export function mockLogger(options: Omit<LoggerOptions, "output"> = {}): MockLogger {
  const check = new Check("check the log");
  const records: LogRecord[] = [];
  const expected: RecordMatcher[] = [];
  const output = (record: LogRecord): void => void records.push(record);

  const mock: MockLogger = {
    logger: rootLogger({
      exit() {},
      ...options,
      level: unlessEmpty(options.level) ?? "trace",
      output,
    }),
    records,
    expect(matcher) {
      expected.push(checkMatcher(matcher, check));
      return mock;
    },
    verify() {
      const met = expected.length === records.length &&
        expected.every((matcher, index) => matches(matcher, records[index]!));
      if (!met) fail("The log is not as expected:", align(expected, records));
    },
    assertLogged(matcher) {
      matcher = checkMatcher(matcher, check);
      return records.find((record) => matches(matcher, record)) ?? fail(
        `Expected ${summarize(matcher)}, but ${
          records.length ? "logged only:" : "nothing was logged"
        }`,
        records.flatMap((
          record,
        ) => [summarize(record), ...differences(matcher, record).map((line) => `  ${line}`)]),
      );
    },
    assertNotLogged(matcher) {
      matcher = checkMatcher(matcher, check);
      const found = records.filter((record) => matches(matcher, record));
      if (found.length > 0) {
        fail(`Expected no ${summarize(matcher)}, but logged:`, found.map(summarize));
      }
    },
    reset() {
      records.length = expected.length = 0;
    },
  };
  return mock;
}
