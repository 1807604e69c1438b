import { bytesOf, concat } from "./logs.ts";
import { decoded } from "./otlp.ts";
import { httpCollector } from "./servers.ts";

const STREAM = '{service_name="api"}';

/** Loki's refusal: a protobuf `Status` with only a message, under a type that does not say so. */
export function refusal(message, status = 400) {
  const text = bytesOf(message);
  const length = text.length < 128 ? [text.length] : [text.length & 127 | 128, text.length >> 7];
  const headers = { "Content-Type": "application/octet-stream" };
  return new Response(concat([Uint8Array.of(0x12, ...length), text]), { status, headers });
}

function labelsOf(attributes = [], prefix = "") {
  return attributes.flatMap(({ key, value }) => {
    const name = (prefix + key).replace(/[^a-z\d]+/gi, "_");
    if (/^_*$/.test(name)) {
      throw new Error(`normalization for label name "${key}" resulted in invalid name "${name}"`);
    }
    if (value.kvlistValue) return labelsOf(value.kvlistValue.values, `${name}_`);
    return [[name, value.stringValue ?? JSON.stringify(Object.values(value)[0])]];
  });
}

function faultOf({ labels }) {
  const size = labels.flat().join("").length;
  if (size > 65_536) return `stream '${STREAM}' has structured metadata too large: '${size}' bytes`;
  if (labels.length > 128) {
    return `stream '${STREAM}' has too many structured metadata labels: '${labels.length}'`;
  }
}

/** A server that keeps, merges and refuses records as Loki's OTLP handler and distributor do. */
export function mockLoki() {
  const entries = new Map();
  const server = httpCollector((request) => {
    const [{ resource, scopeLogs: [{ logRecords }] }] = decoded(request).resourceLogs;
    let given;
    try {
      const added = ["scope_name", "observed_timestamp", "severity_number", "severity_text"];
      const shared = [...labelsOf(resource.attributes), ...added.map((name) => [name, ""])];
      given = logRecords.map(({ timeUnixNano, body, attributes }) => ({
        time: BigInt(timeUnixNano),
        line: body.stringValue,
        labels: [...labelsOf(attributes), ...shared],
      }));
    } catch ({ message }) {
      return refusal(message);
    }
    for (const entry of given) {
      const key = `${entry.time} ${entry.line}`;
      if (!faultOf(entry) && !entries.has(key)) entries.set(key, entry);
    }
    const faults = given.map(faultOf).filter(Boolean);
    if (faults.length <= 1) return faults.length === 0 ? 204 : refusal(faults[0]);
    const countOf = (fault) => faults.filter((each) => each === fault).length;
    return refusal(
      [...new Set(faults)].map((fault) => `${countOf(fault)} errors like: ${fault}`).join("; "),
    );
  });
  /** The labels of each entry that was kept, in the order of their times. */
  const kept = () =>
    [...entries.values()].sort((a, b) => Number(a.time - b.time))
      .map(({ labels }) => Object.fromEntries(labels));
  return Object.assign(server, { kept });
}
