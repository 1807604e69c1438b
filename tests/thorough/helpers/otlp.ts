import { assertEquals } from "@std/assert";
import { Buffer } from "node:buffer";
import { createRequire } from "node:module";
import { gunzipSync } from "node:zlib";

export const PROTOBUF = { "Content-Type": "application/x-protobuf" };

/** The messages of OTLP, as protobuf.js generated them from OpenTelemetry's own definitions. */
export const messages = () =>
  createRequire(import.meta.url)("otlp-transformer-protobufjs/build/src/generated/root.js")
    .opentelemetry.proto.collector.logs.v1;

/** A request in OTLP's JSON form, whichever way it came. */
export function decoded({ bytes, headers }) {
  const body = Buffer.from(headers.has("content-encoding") ? gunzipSync(bytes) : bytes);
  if (headers.get("content-type") === "application/json") return JSON.parse(body);
  assertEquals(headers.get("content-type"), PROTOBUF["Content-Type"]);
  const { ExportLogsServiceRequest: type } = messages();
  const plain = type.toObject(type.decode(body), { longs: String, bytes: String });
  return JSON.parse(JSON.stringify(plain), (key, value) => {
    if (key === "traceId" || key === "spanId") return Buffer.from(value, "base64").toString("hex");
    return key === "intValue" ? Number(value) : value;
  });
}

export const attributesOf = ({ attributes }) =>
  Object.fromEntries(attributes.map(({ key, value }) => [key, Object.values(value)[0]]));
export const recordsOf = ({ requests }) =>
  requests.flatMap((each) => decoded(each).resourceLogs[0].scopeLogs[0].logRecords);
