import { Check } from "../../internal/options.ts";
import { type Format, textFormat } from "./format.ts";
import { writeMembers, writeString, writeValue } from "./json_value.ts";
import { FORMAT_OPTIONS, type FormatOptions, Layout } from "./layout.ts";
import { LineEncoder, type Syntax } from "./line_encoder.ts";

export const JSON_SYNTAX: Syntax = {
  mediaType: "application/x-ndjson",
  open(out, head, messageKey) {
    writeValue(out, head);
    out.bytes[out.length - 1] = 0x2c; // A comma takes the place of the closing brace.
    writeString(out, messageKey);
    out.byte(0x3a);
  },
  message: writeString,
  fields(out, fields) {
    writeMembers(out, fields);
    return true;
  },
  close(out) {
    out.byte(0x7d);
    out.byte(0x0a);
  },
  whole(out, pairs) {
    writeValue(out, pairs);
    out.byte(0x0a);
  },
};

/** JSON lines: `{"time":"2026-01-02T03:04:05.678Z","level":"info","message":"…",…fields}`. */
export function jsonFormat(options: FormatOptions = {}): Format<string> {
  const check = new Check("create JSON format");
  const layout = new Layout(check.options(options, FORMAT_OPTIONS), check);
  return textFormat(new LineEncoder(layout, JSON_SYNTAX));
}

/** JSON lines in Logstash's schema v1, with `@timestamp`, `@version` and an upper-case level. */
export function logstashFormat(options: FormatOptions = {}): Format<string> {
  const check = new Check("create Logstash format");
  const layout = new Layout(check.options(options, FORMAT_OPTIONS), check, {
    timeKey: "@timestamp",
    constants: [["@version", "1"]],
    label: (level) => level.toUpperCase(),
  });
  return textFormat(new LineEncoder(layout, JSON_SYNTAX));
}
