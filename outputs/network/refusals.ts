/** What servers say when they refuse records. */

import { isObject } from "../../internal/options.ts";
import type { Answer } from "./endpoint.ts";

/** What a success refused all the same. */
export interface Rejection {
  /** How many records it names for faults of their own. With none, and none waiting, the reason is a warning. */
  readonly count: number;
  readonly reason: string | undefined;
  /** The records that it refused for another reason, with the status that the first of them got. */
  readonly waiting?: {
    readonly indexes: readonly number[];
    readonly status: number;
    readonly reason: string | undefined;
  };
}

/**
 * What a server kept of a request that it refused: a count of records, `"none"` if one record has cost
 * the others too, or `"unknown"` if it may have kept some.
 */
export type Kept = number | "none" | "unknown";

/** Where JSON keeps a reason: OTLP's and nsqd's `message`, Sentry's `detail`, Elastic's `error`… */
const REASON_KEYS = ["message", "detail", "reason", "error", "errors", "failures", "text", "title"];

const SIGN_OF_REFUSAL = /"errors"\s*:\s*true|"failure_store"\s*:\s*"used"|"failed"\s*:\s*[1-9]/;

const IN_FAILURE_STORE =
  "Elastic could not index a record, and put it in the data stream's failure store";

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function reasonInJson(value: unknown, depth = 0): string | undefined {
  if (typeof value === "string") return value;
  if (!isObject(value) || depth > 4) return undefined;
  if (Array.isArray(value)) return reasonInJson(value[0], depth + 1);
  const reason = REASON_KEYS.map((key) => reasonInJson(value[key], depth + 1)).find(Boolean);
  const { type, causes } = value;
  return [reason && type, reason, reason && reasonInJson(causes, depth + 1)]
    .filter((part) => typeof part === "string").join(": ");
}

/** The server's own words in an answer, which are still to be made safe. */
export function reasonIn({ text, headers }: Answer): string | undefined {
  if (/^\s*</.test(text)) return /<title>([^<]*)/i.exec(text)?.[1];
  // Bytes that are no text say nothing to a person.
  const said = text.slice(0, 256).includes("\ufffd") ? undefined : text.trim();
  return reasonInJson(parseJson(text)) || said || headers.get("x-sentry-error") || undefined;
}

/** Reads the success of Elastic's `_bulk` and of Axiom, which both refuse records one by one. */
export function knownRejection({ text, isCut }: Answer, sent: number): Rejection | undefined {
  if (!SIGN_OF_REFUSAL.test(text)) return undefined;
  const reply = parseJson(text);
  // An answer that was too long to read tells only that some were refused.
  if (!isObject(reply)) return isCut ? { count: sent, reason: undefined } : undefined;
  if (!("ingested" in reply)) return bulkRejection(reply, sent);
  const count = Number(reply.failed);
  return count > 0 ? { count, reason: reasonInJson(reply) } : undefined;
}

function bulkRejection(
  { errors, items }: Record<string, unknown>,
  sent: number,
): Rejection | undefined {
  const results = Array.isArray(items)
    ? items.map((item) => Object(Object.values(Object(item))[0]))
    : [];
  const refused = results.filter(({ error, failure_store }) => error || failure_store === "used");
  if (refused.length === 0) return errors === true ? { count: sent, reason: undefined } : undefined;
  const tookOthers = refused.length < results.length;
  const faulty = refused.filter((item) => isItemAtFault(item, tookOthers));
  const reason = faulty[0] && reasonInJson(faulty[0].error ?? IN_FAILURE_STORE);
  const others = new Set(refused.filter((item) => !isItemAtFault(item, tookOthers)));
  const [first] = others;
  // The items can be matched with the records only if there is one for each.
  if (!first || (results.length !== sent && others.size < results.length)) {
    return { count: refused.length, reason: reason ?? reasonInJson(first.error) };
  }
  const indexes = [...Array(sent).keys()].filter((at) => others.has(results[at] ?? first));
  const waiting = { indexes, status: first.status, reason: reasonInJson(first.error) };
  return { count: faulty.length, reason, waiting };
}

/** Whether Elastic finds fault with an item itself, and not with its index, its shard or its own load. */
function isItemAtFault(
  { status = 400, error }: { status?: number; error?: { type?: unknown } },
  tookOthers: boolean,
): boolean {
  if (!error) return true; // It is in the failure store.
  if (status !== 400 && status !== 409) return false;
  const type = String(error.type ?? "");
  return !type || /mapp|pars|conflict/.test(type) || (tookOthers && !type.startsWith("index_"));
}

/** One of the reasons for which Loki refuses single records, with their count if it has one. */
const RECORD_FAULT =
  /(?:^|(\d+) errors like: )(?:max entry size|(?:entry for )?stream '[^\n]{0,4096}?' has (?:timestamp too|structured metadata too|too many structured))/g;

/** How many of the `sent` records Loki kept although it answered 400, going by its whole `reason`. */
export function keptByLoki(reason: string, sent: number): Kept {
  if (/label name is empty|normalization for label name/.test(reason)) return "none";
  const [, ignored, seen] = /total ignored: (\d+) out of (\d+)/.exec(reason) ?? [];
  if (ignored) return Number(seen) === sent ? sent - Number(ignored) : "unknown";
  let refused = 0;
  for (const [, count = 1] of reason.matchAll(RECORD_FAULT)) refused += Number(count);
  return refused > 0 && refused <= sent ? sent - refused : "unknown";
}
