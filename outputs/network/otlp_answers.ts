/** What an OTLP collector's answer says about the records that it was sent. */

import type { Answer } from "./endpoint.ts";
import type { Protocol } from "./http_sink.ts";
import { BLOCKED, keptByLoki } from "./loki.ts";
import { readFields } from "./protobuf.ts";
import { parseJson, reasonIn, type Rejection } from "./refusals.ts";

const isProtobuf = ({ headers }: Answer): boolean =>
  /protobuf/i.test(headers.get("content-type") ?? "");

const fieldsOf = (bytes: unknown): ReturnType<typeof readFields> =>
  readFields(bytes instanceof Uint8Array ? bytes : new Uint8Array());

const textOf = (bytes: unknown): string | undefined =>
  bytes instanceof Uint8Array ? new TextDecoder().decode(bytes) : undefined;

/** An answer is read by its own type, since a proxy may give one of the other kind. */
function partialSuccess(answer: Answer): Rejection | undefined {
  let count: unknown, message: unknown;
  if (isProtobuf(answer)) {
    const fields = fieldsOf(fieldsOf(answer.bytes).get(1));
    [count, message] = [fields.get(1), textOf(fields.get(2))];
  } else {
    const said = Object(Object(parseJson(answer.text)).partialSuccess);
    [count, message] = [said.rejectedLogRecords, said.errorMessage];
  }
  const rejection = {
    count: Math.max(Math.floor(Number(count)), 0) || 0,
    reason: typeof message === "string" ? message : undefined,
  };
  return rejection.count > 0 || rejection.reason ? rejection : undefined;
}

/**
 * Whether a body is a `Status` message that is not labelled as protobuf, as Loki's is. It starts with
 * the tag of field 1 or field 2, which are control characters that no text starts with.
 */
const isBareStatus = (answer: Answer): boolean =>
  !isProtobuf(answer) && (answer.bytes[0] === 0x08 || answer.bytes[0] === 0x12);

function statusMessage(answer: Answer): string | undefined {
  return isProtobuf(answer) || isBareStatus(answer)
    ? textOf(fieldsOf(answer.bytes).get(2))
    : undefined;
}

/** How to read a collector's answers. Loki is known by its address or by its answer. */
export function otlpAnswers(
  toLoki: boolean,
): Pick<Protocol, "retries" | "rejected" | "reason" | "kept"> {
  return {
    retries: (status) => [429, 502, 503, 504].includes(status),
    rejected: (answer, sent) =>
      answer.status === BLOCKED
        ? { count: sent, reason: statusMessage(answer) }
        : partialSuccess(answer),
    reason: statusMessage,
    kept(answer, sent) {
      if (answer.status !== 400 || !(toLoki || isBareStatus(answer))) return undefined;
      if (answer.isCut) return "unknown";
      return keptByLoki(statusMessage(answer) ?? reasonIn(answer) ?? "", sent);
    },
  };
}
