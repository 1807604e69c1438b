/** What servers say when they refuse records. */

import { isObject } from "../../support/options.ts";
import type { Answer } from "./endpoint.ts";

/** The records that a success refused all the same. With a count of 0, the reason is a warning. */
export interface Rejection {
  readonly count: number;
  readonly reason: string | undefined;
  /** The indexes of those among them that the server was too busy for, and will take later. */
  readonly busy?: readonly number[];
}

/** Where JSON keeps a reason: OTLP's and nsqd's `message`, Sentry's `detail`, Elastic's `error`… */
const REASON_KEYS = ["message", "detail", "reason", "error", "errors", "failures", "text", "title"];

/** What two answers for the same records have refused for good, or the warning in them. */
export function addRefusals(
  earlier: Rejection | undefined,
  later: Rejection | undefined,
): Rejection | undefined {
  const count = later ? later.count - (later.busy?.length ?? 0) : 0;
  if (!later || (count <= 0 && later.count > 0)) return earlier;
  return { count: (earlier?.count ?? 0) + count, reason: earlier?.reason ?? later.reason };
}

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
  if (!/"errors"\s*:\s*true|"failed"\s*:\s*[1-9]/.test(text)) return undefined;
  const reply = parseJson(text);
  // An answer that was too long to read tells only that some were refused.
  if (!isObject(reply)) return isCut ? { count: sent, reason: undefined } : undefined;
  if (reply.errors === true) {
    const items: unknown[] = Array.isArray(reply.items) ? reply.items : [];
    const results = items.map((item) => Object(Object.values(Object(item))[0]));
    const errors = results.map(({ error }) => error).filter(Boolean);
    // The items can be matched with the records only if there is one for each.
    const busy = items.length === sent
      ? results.flatMap(({ status }, index) => status === 429 ? index : [])
      : [];
    return { count: errors.length || sent, reason: reasonInJson(errors), busy };
  }
  const count = "ingested" in reply ? Number(reply.failed) : 0;
  return count > 0 ? { count, reason: reasonInJson(reply) } : undefined;
}
