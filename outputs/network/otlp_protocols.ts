/** The two encodings of OTLP over HTTP. */

import { isBrowser } from "../../internal/runtime/page.ts";
import { VERSION } from "../../internal/version.ts";
import type { Entry } from "../../record/entry.ts";
import type { Struct } from "../../record/value.ts";
import { bytesFrom } from "../formats/byte_buffer.ts";
import { wellFormedJson } from "../formats/json.ts";
import type { Protocol } from "./collector.ts";
import type { Answer } from "./endpoint.ts";
import { attributes, clockFor, logRecord, lokiAttributes, withLabelNames } from "./otlp_record.ts";
import { readFields, type Schema, writeDelimited, writeMessage } from "./protobuf.ts";
import { keptByLoki, parseJson, reasonIn, type Rejection } from "./refusals.ts";

const SCOPE = { name: "@spillway/log" };
const USER_AGENT = "Spillway-OTLP-Exporter-JavaScript/" + VERSION;

const ANY_VALUE: Schema = {
  stringValue: [1, "string"],
  boolValue: [2, "varint"],
  intValue: [3, "varint"],
  doubleValue: [4, "double"],
  arrayValue: [5, () => ({ values: [1, () => ANY_VALUE] })],
  kvlistValue: [6, () => ({ values: [1, () => KEY_VALUE] })],
};
const KEY_VALUE: Schema = { key: [1, "string"], value: [2, () => ANY_VALUE] };
const LOG_RECORD: Schema = {
  timeUnixNano: [1, "fixed64"],
  severityNumber: [2, "varint"],
  severityText: [3, "string"],
  body: [5, () => ANY_VALUE],
  attributes: [6, () => KEY_VALUE],
  flags: [8, "fixed32"],
  traceId: [9, "hex"],
  spanId: [10, "hex"],
  observedTimeUnixNano: [11, "fixed64"],
};
const RESOURCE_LOGS: Schema = { resource: [1, () => ({ attributes: [1, () => KEY_VALUE] })] };
const SCOPE_LOGS: Schema = {
  scope: [1, () => ({ name: [1, "string"] })],
  logRecords: [2, () => LOG_RECORD],
};

/** What the two encodings have in common, for records from `resource` to `url`. */
function prepare(url: URL, resource: Struct, contentType: string): {
  shared: Omit<Protocol, "encoder">;
  origin: object;
  toMessage: (entry: Entry) => object;
} {
  const toLoki = isLoki(url);
  const fit = toLoki ? lokiAttributes(resource) : (fields: Struct): Struct => fields;
  const clock = clockFor(`${contentType} ${url}`);
  // A browser may refuse to send another User-Agent, or ask the server for leave first.
  const headers = isBrowser() ? undefined : { "user-agent": USER_AGENT };
  return {
    shared: { ...otlpAnswers(toLoki), contentType, headers, leastRecordSize: 512 },
    origin: { attributes: attributes(toLoki ? withLabelNames(resource) : resource) },
    toMessage: (entry) => logRecord(entry, clock(entry.time), fit),
  };
}

export function otlpJson(url: URL, resource: Struct): Protocol {
  const { shared, origin, toMessage } = prepare(url, resource, "application/json");
  const opening = `{"resourceLogs":[{"resource":${wellFormedJson(origin)},` +
    `"scopeLogs":[{"scope":${JSON.stringify(SCOPE)},"logRecords":[`;
  return {
    ...shared,
    encoder: { encode: (entry, out) => out.utf8(`${wellFormedJson(toMessage(entry))},`) },
    body: (records) =>
      bytesFrom((out) => {
        out.utf8(opening);
        for (const record of records) out.append(record);
        out.length--; // The last record needs no comma.
        out.ascii("]}]}]}");
      }),
  };
}

export function otlpProtobuf(url: URL, resource: Struct): Protocol {
  const { shared, origin, toMessage } = prepare(url, resource, "application/x-protobuf");
  return {
    ...shared,
    encoder: {
      binary: true,
      encode: (entry, out) => writeMessage(out, SCOPE_LOGS, { logRecords: toMessage(entry) }),
    },
    body: (records) =>
      bytesFrom((out) =>
        // The request's field 1 is its `resourceLogs`, whose field 2 is its `scopeLogs`.
        writeDelimited(out, 1, () => {
          writeMessage(out, RESOURCE_LOGS, { resource: origin });
          writeDelimited(out, 2, () => {
            writeMessage(out, SCOPE_LOGS, { scope: SCOPE });
            for (const record of records) out.append(record);
          });
        })
      ),
  };
}

// What an OTLP collector's answer says about the records that it was sent.

/** The status with which Loki discards the records of a tenant whose ingestion is blocked. */
const BLOCKED = 260;

/** Whether `url` is where Loki, or Grafana Cloud in front of it, takes OTLP. */
function isLoki({ pathname }: URL): boolean {
  return pathname.endsWith("/otlp/v1/logs");
}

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

function blocked(answer: Answer, sent: number): Rejection {
  const waiting = {
    indexes: [...Array(sent).keys()],
    status: BLOCKED,
    reason: statusMessage(answer),
  };
  return { count: 0, reason: undefined, waiting };
}

/** How to read a collector's answers. Loki is known by its address or by its answer. */
function otlpAnswers(
  toLoki: boolean,
): Pick<Protocol, "retries" | "rejected" | "reason" | "kept"> {
  return {
    retries: (status) => [429, 502, 503, 504].includes(status),
    rejected: (answer, sent) =>
      answer.status === BLOCKED ? blocked(answer, sent) : partialSuccess(answer),
    reason: statusMessage,
    kept(answer, sent) {
      if (answer.status !== 400 || !(toLoki || isBareStatus(answer))) return undefined;
      if (answer.isCut) return "unknown";
      return keptByLoki(statusMessage(answer) ?? reasonIn(answer) ?? "", sent);
    },
  };
}
