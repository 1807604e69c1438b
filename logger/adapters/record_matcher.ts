import { type Check, isObject } from "../../internal/options.ts";
import { isError } from "../../record/builtins.ts";
import { nameOf } from "../../record/error_parts.ts";
import { type Level, LEVELS } from "../../record/level.ts";
import type { Fields, LogRecord } from "../../record/log_record.ts";
import { Snapshot } from "../../record/snapshot.ts";
import { toPlain } from "../../record/value.ts";
import { isLiteral } from "../call_arguments.ts";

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
