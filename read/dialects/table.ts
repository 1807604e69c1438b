/** Where each logger puts the time, the level and the message. The next dialect is one more row. */

import { isBare } from "../../internal/units.ts";
import { toJson } from "../../outputs/formats/json.ts";
import { DEBUG, ERROR, FATAL, INFO, WARN } from "../../record/level.ts";
import { isList, Struct, type Value } from "../../record/value.ts";
import { valueAt } from "../fields.ts";
import { readRank, readTime } from "../spellings.ts";
import { DATADOG_NAMES, ECS_NAMES, GOOGLE_NAMES, otlpRecords, type OwnName } from "./own_names.ts";

/** One way to write a record. Its keys can be paths, and are found in any letter case. */
export interface Dialect {
  /** Whether a record with these keys is of this dialect. By default every record may be. */
  when?(has: (key: string) => boolean): boolean;
  readonly time?: readonly string[];
  readonly level?: readonly string[];
  readonly message?: readonly string[];
  /** Reads its times or its levels, if they are not the usual ones. */
  readTime?(value: Value): number | undefined;
  readRank?(value: Value): number | undefined;
  /** The level of a record that names none. */
  readonly usualRank?: number;
  /** Makes the message of what is under the key `message`. */
  readMessage?(value: Value, key: string, pairs: Struct): string | undefined;
  /** Whether its message is another program's line, whose own level and fields count. */
  readonly wraps?: boolean;
  /** Spillway's names for its fields. */
  readonly names?: readonly OwnName[];
  /** The records in it, if it holds many. */
  split?(pairs: Struct): Struct[];
}

/** Spillway, pino, winston, zap, slog, logrus, Logstash, Python's JSON formatters and most others. */
export const USUAL: Dialect = {
  time: ["time", "timestamp", "@timestamp", "ts", "asctime"],
  level: ["level", "severity", "lvl", "levelname", "loglevel", "log.level", "status"],
  // pino puts `msg` last, after any field that is called `message`, so `msg` is looked for first.
  message: ["msg", "message", "@message"],
};

/** A short key such as `t` or `date` can mean other things, so it must hold a whole and likely time. */
function likelyTime(value: Value): number | undefined {
  const time = typeof value === "string" && /^\d+\D\d+\D\d+$/.test(value)
    ? undefined
    : readTime(value);
  return time !== undefined && time > 1e12 && time < 4e12 ? time : undefined;
}

/** Puts a record's properties into a template of Serilog's, such as `Opened {Door}`. */
function fillTemplate(value: Value, key: string, pairs: Struct): string | undefined {
  if (typeof value !== "string") return undefined;
  let room = 65_536;
  const fill = (hole: string, name?: string): string => {
    if (!name) return hole[0]!;
    const found = valueAt(pairs, name) ?? valueAt(pairs, `Properties.${name}`);
    return found === undefined || found instanceof Object || (room -= `${found}`.length) < 0
      ? hole
      : `${found}`;
  };
  return /^(@mt|MessageTemplate)$/.test(key)
    ? value.replace(/\{\{|\}\}|\{[@$]?(\w+)(?:[,:][^{}]*)?\}/g, fill)
    : value;
}

/** journald gives a message that has colours or other control characters as a list of bytes. */
function journalMessage(value: Value): string | undefined {
  if (!Array.isArray(value)) return value instanceof Object ? undefined : String(value ?? "");
  return new TextDecoder().decode(Uint8Array.from(value));
}

/** The lines that a Worker logged, and then the invocation itself, which is an error if it did not end well. */
function invocationRecords(invocation: Struct): Struct[] {
  const get = (from: Value | undefined, name: RegExp): Value | undefined =>
    from instanceof Struct ? from.values[from.keys.findIndex((key) => name.test(key))] : undefined;
  const list = (value: Value | undefined): readonly Value[] => isList(value) ? value : [];
  const time = get(invocation, /^eventTimestamp/i);
  const lines = list(get(invocation, /^logs$/i)).map((line) => {
    const [level, words] = [get(line, /^level$/i), list(get(line, /^message$/i))];
    return Struct.of([
      ["timestamp", get(line, /^timestamp/i) ?? time],
      ["level", level === "log" ? undefined : level],
      ["message", words.map((word) => word instanceof Object ? toJson(word) : word).join(" ")],
    ]);
  });
  const outcome = get(invocation, /^outcome$/i);
  const [thrown] = list(get(invocation, /^exceptions$/i));
  const end = Struct.of([
    ["time", time],
    ["level", thrown || !(outcome === "ok" || outcome === "canceled") ? "error" : "info"],
    [
      "message",
      thrown ? `${get(thrown, /^name$/i)}: ${get(thrown, /^message$/i)}` : `Outcome ${outcome}`,
    ],
  ]);
  return [...lines, end.merge(invocation.without("logs", "Logs", ...end.keys))];
}

const MONGODB_RANKS: Record<string, number> = { F: FATAL, E: ERROR, W: WARN, I: INFO, D: DEBUG };

/** An earlier row's key beats a later row's. */
export const DIALECTS: readonly Dialect[] = [
  { // journalctl -o json
    when: (has) => has("__REALTIME_TIMESTAMP"),
    time: ["__REALTIME_TIMESTAMP"],
    level: ["PRIORITY"],
    message: ["MESSAGE"],
    readMessage: journalMessage,
    wraps: true,
  },
  { // Serilog's CLEF
    when: (has) => has("@t"),
    time: ["@t"],
    level: ["@l"],
    message: ["@m", "@mt"],
    usualRank: INFO,
    readMessage: fillTemplate,
  },
  { // MongoDB
    when: (has) => has("t") && has("s") && has("c"),
    time: ["t"],
    level: ["s"],
    readRank: (value) =>
      /^[A-Z]\d?$/.test(String(value)) ? MONGODB_RANKS[String(value)[0]!] : undefined,
  },
  { // OTLP's JSON, as a collector's file exporter writes it
    when: (has) => has("resourceLogs"),
    split: otlpRecords,
  },
  { // One invocation of a Worker, from Cloudflare's Logpush or from `wrangler tail`
    when: (has) => (has("Outcome") && has("Exceptions")) || (has("outcome") && has("exceptions")),
    split: invocationRecords,
  },
  { when: (has) => has("ecs.version") || has("ecs"), names: ECS_NAMES },
  { when: (has) => has("timestamp") && has("status") && has("message"), names: DATADOG_NAMES },
  { when: (has) => has("severity") && has("message"), names: GOOGLE_NAMES },
  { // Serilog's JsonFormatter
    when: (has) => has("MessageTemplate"),
    message: ["RenderedMessage", "MessageTemplate"],
    readMessage: fillTemplate,
  },
  USUAL,
  { // structlog. In a record of pino's, which has `time`, an `event` is a field.
    when: (has) => has("level") && !has("time"),
    message: ["event"],
  },
  { // Heroku's router
    when: (has) => has("at"),
    level: ["at"],
    readRank: (value) => isBare(value) ? undefined : readRank(value),
  },
  { // Rust's tracing
    message: ["fields.message"],
  },
  { // Python's own names, and loguru
    when: (has) => has("levelname") || has("levelno") || has("record"),
    time: ["created", "record.time.timestamp"],
    level: ["record.level.name"],
    message: ["record.message"],
    readTime: likelyTime,
  },
  { // Grafana, nginx, Monolog, log4j, Axiom, Better Stack, GELF, Vault, and Google's exports
    time: [
      ...["t", "date", "datetime", "date_time", "dt", "_time", "@time", "logtime", "log_time"],
      ...["eventtime", "event_time", "time_local", "time_iso8601", "timemillis", "instant"],
    ],
    level: [
      "level_name",
      "error_severity",
      "log_level",
      "@level",
      "severity_text",
      "severitytext",
      "level.name",
    ],
    message: ["short_message", "textpayload", "log"],
    readTime: likelyTime,
  },
];
