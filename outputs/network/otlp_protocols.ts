/** The two encodings of OTLP over HTTP. */

import { isBrowser } from "../../internal/runtime/page.ts";
import { VERSION } from "../../internal/version.ts";
import type { Entry } from "../../record/entry.ts";
import type { Struct } from "../../record/value.ts";
import { bytesFrom } from "../formats/byte_buffer.ts";
import { wellFormedJson } from "../formats/json_value.ts";
import type { Protocol } from "./http_sink.ts";
import { isLoki, lokiAttributes, withLabelNames } from "./loki.ts";
import { otlpAnswers } from "./otlp_answers.ts";
import { attributes, logRecord } from "./otlp_record.ts";
import { clockFor } from "./otlp_time.ts";
import { type Schema, writeDelimited, writeMessage } from "./protobuf.ts";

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
