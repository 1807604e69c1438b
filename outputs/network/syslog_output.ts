/**
 * Syslog messages. Which header and framing a message needs is known only once the socket is
 * connected, so a record waits as its priority, its time and its body, and is framed as it is sent.
 */

import { asName, Check } from "../../internal/options.ts";
import { hostname, platform, processId, systemPath } from "../../internal/runtime/host.ts";
import { type Address, type Link, openRelay } from "../../internal/runtime/sockets.ts";
import { SYSLOG_SEVERITIES } from "../../record/level.ts";
import { headOfBytes } from "../../record/text_size.ts";
import { type ByteBuffer, bytesFrom } from "../formats/byte_buffer.ts";
import { type Encoder, encoderOf, encodeUnterminated, type Format } from "../formats/format.ts";
import { jsonFormat } from "../formats/json.ts";
import { limitSize, type RecordSizeOptions } from "../formats/record_size.ts";
import {
  BUFFER_OPTIONS,
  type BufferOptions,
  readBufferOptions,
} from "../streams/buffer_options.ts";
import type { Chunk } from "../streams/chunk.ts";
import type { ManagedOutput } from "../streams/output.ts";
import { Pipeline } from "../streams/pipeline.ts";
import { WriterLoop } from "../streams/writer_loop.ts";
import { readAddress, SOCKET_OPTIONS, type SocketOptions } from "./address.ts";
import { SocketSink } from "./socket_writer.ts";

/** What is the same in every message. */
export interface SyslogSettings {
  readonly tag: string;
  /** If it is absent, the local daemon gets RFC 3164, which all of them read, and others RFC 5424. */
  readonly rfc: 5424 | 3164 | undefined;
  readonly maxSize: number | undefined;
  readonly framing: "octet-counting" | "newline";
}

const MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec";
/** rsyslog's default limit. It takes the rest of a longer message for further messages. */
export const USUAL_SIZE = 8096;
/** RFC 3164's limit. */
const OLD_DATAGRAM_SIZE = 1024;
const LARGEST_DATAGRAM = 65_507;
/** What `logger` needs for the header that it writes itself. */
const RELAY_HEADER = 256;
const CUT = "[Truncated]";
const PREFIX_SIZE = 9;
const LINE_ENDS = [0x00, 0x0a, 0x0d];

/** Writes a record as one byte of priority, eight of time, and the body with no final newline. */
export function syslogEncoder(body: Encoder, facility: number): Encoder {
  return {
    binary: true,
    encode(entry, out) {
      out.byte(8 * facility + SYSLOG_SEVERITIES[entry.rank]!);
      new DataView(out.reserve(8).buffer).setFloat64(out.length, entry.time);
      out.length += 8;
      encodeUnterminated(body, entry, out);
    },
  };
}

/** `Jan  2 03:04:05`, in local time. */
function oldTimestamp(date: Date): string {
  const month = MONTHS.slice(3 * date.getMonth(), 3 * date.getMonth() + 3);
  return `${month} ${String(date.getDate()).padStart(2)} ${date.toTimeString().slice(0, 8)}`;
}

/** Makes the function that frames the waiting records for a link. */
export function syslogFramer(
  { tag, rfc, maxSize, framing }: SyslogSettings,
): (chunk: Chunk, end: number, kind: Link["kind"]) => Uint8Array {
  const host = hostname()?.replace(/[^!-~]/g, "_").slice(0, 255);
  const pid = processId();

  function headerOf(priority: number, date: Date, kind: Link["kind"]): string {
    if (kind === "relay") return `<${priority}>`;
    const isLocal = kind === "local-datagram";
    if ((rfc ?? (isLocal ? 3164 : 5424)) === 5424) {
      return `<${priority}>1 ${date.toISOString()} ${host || "-"} ${tag} ${pid ?? "-"} - - `;
    }
    const from = isLocal ? "" : `${host?.split(".")[0] || "localhost"} `;
    return `<${priority}>${oldTimestamp(date)} ${from}${tag}${pid ? `[${pid}]` : ""}: `;
  }

  function write(out: ByteBuffer, record: Uint8Array, kind: Link["kind"]): void {
    const time = new DataView(record.buffer, record.byteOffset).getFloat64(1);
    const header = headerOf(record[0]!, new Date(time), kind);
    const usual = rfc === 3164 && kind === "datagram" ? OLD_DATAGRAM_SIZE : USUAL_SIZE;
    const limit = Math.min(maxSize ?? usual, kind === "stream" ? Infinity : LARGEST_DATAGRAM);
    const isLine = kind === "relay" || (kind === "stream" && framing === "newline");
    const room = limit - (kind === "relay" ? RELAY_HEADER : header.length);

    let body = record.subarray(PREFIX_SIZE);
    const mark = body.length > room ? CUT : "";
    if (mark) body = headOfBytes(body, room - CUT.length);
    if (kind === "stream" && !isLine) out.ascii(`${header.length + body.length + mark.length} `);
    out.ascii(header);
    // For a reader of lines, a break in the body would start a message of its own.
    out.append(isLine ? body.map((byte) => LINE_ENDS.includes(byte) ? 0x20 : byte) : body);
    out.ascii(isLine ? `${mark}\n` : mark);
  }

  return (chunk, end, kind) =>
    bytesFrom((out) => {
      const stop = chunk.next + chunk.countUpTo(end);
      for (let index = chunk.next; index < stop; index++) write(out, chunk.record(index), kind);
    });
}

/** A syslog facility. */
export type Facility =
  | "kern"
  | "user"
  | "mail"
  | "daemon"
  | "auth"
  | "syslog"
  | "lpr"
  | "news"
  | "uucp"
  | "cron"
  | "authpriv"
  | "ftp"
  | `local${0 | 1 | 2 | 3 | 4 | 5 | 6 | 7}`;

/** Options for {@linkcode syslogOutput}. With no address, records go to the local daemon. */
export interface SyslogOptions extends SocketOptions, BufferOptions, RecordSizeOptions {
  /** The program's name. Defaults to `"app"`. */
  tag?: string;
  /** The facility's name or number. Defaults to `"user"`. */
  facility?: Facility | number;
  /** Makes the body of each message. Defaults to `jsonFormat()`. */
  format?: Format;
  /** The header's form. Defaults to 5424, but to 3164 on a Unix datagram socket. */
  rfc?: 5424 | 3164;
  /** The bytes that a message is cut to. Defaults to 8096, which stock daemons take whole. */
  maxSize?: number | string;
  /** What tells messages apart on a stream: a count before each (the default), or a line's end. */
  framing?: "octet-counting" | "newline";
}

const FACILITIES = "kern user mail daemon auth syslog lpr news uucp cron authpriv ftp".split(" ");
const FIRST_LOCAL = 16;
const PORTS = { udp: 514, tcp: 514, tls: 6514 };

function readFacility(facility: Facility | number, check: Check): number {
  if (typeof facility === "number") return check.integer("facility", facility, { max: 23 });
  if (/^local-?[0-7]$/.test(facility)) return FIRST_LOCAL + Number(facility.at(-1));
  if (FACILITIES.includes(facility)) return FACILITIES.indexOf(facility);
  return check.fail("facility", `${FACILITIES.join(", ")} or local0 to local7`, facility);
}

function readSyslogAddress(options: SocketOptions, check: Check): Address {
  const { host, port, tls } = options;
  const remote = tls ? "tls" : host !== undefined || port !== undefined ? "udp" : "unix";
  const transport = asName(options.transport) ?? (options.path === undefined ? remote : "unix");
  if (transport !== "unix") {
    return readAddress({ ...options, transport, port: port ?? PORTS[transport] }, check);
  }
  const path = options.path ??
    (platform() === "darwin" ? systemPath("var/run/syslog") : systemPath("dev/log"));
  return readAddress({ ...options, transport, path }, check);
}

/**
 * Sends records to a syslog daemon, with the severity of their level. A `host` or `port` means UDP
 * unless `transport` says otherwise. Streams use octet counting.
 *
 * ```ts no-run
 * import { createLogger, syslogOutput } from "@spillway/log";
 *
 * const output = syslogOutput({ transport: "tcp", host: "127.0.0.1", tag: "api", facility: "local0" });
 * await using logger = createLogger({ output });
 * logger.info("Started");
 * ```
 *
 * - The ports default to 514, and 6514 for TLS. The severities of trace to fatal are 7, 7, 6, 4, 3
 *   and 2.
 * - The body gets no byte-order mark, so that JSON parses.
 * - A message that is cut ends in `[Truncated]`. For UDP with `rfc: 3164`, `maxSize` defaults to
 *   1024. `maxRecordSize` limits the body alone, and keeps it valid JSON.
 * - With `framing: "newline"`, and through util-linux's `logger`, a line break becomes a space.
 *   `logger` also stamps each message with its own time.
 * - The local daemon takes datagrams, which only Deno with `--unstable-net` can send. Otherwise
 *   util-linux's program `logger` is started to send them. If that is missing too, as on macOS, the
 *   records wait and an error says why.
 */
export function syslogOutput(options: SyslogOptions = {}): ManagedOutput {
  const check = new Check("create syslog output");
  const own = ["tag", "facility", "format", "rfc", "maxSize", "maxRecordSize", "framing"];
  const { tag = "app", format = jsonFormat(), rfc } = check
    .options(options, [...SOCKET_OPTIONS, ...own, ...BUFFER_OPTIONS]);
  const longest = rfc === 3164 ? 32 : 48;
  if (check.text("tag", tag).length > longest || /[^!-~]|[:[\]]/.test(tag)) {
    check.fail("tag", `up to ${longest} ASCII characters, with no space, colon or bracket`, tag);
  }
  if (typeof format === "string") {
    check.fail(
      "format",
      "a format for the body, such as logfmtFormat(); rfc chooses the header",
      format,
    );
  }
  if (rfc !== undefined) check.oneOf("rfc", rfc, [5424, 3164]);
  const facility = readFacility(asName(options.facility) ?? "user", check);
  const maxSize = options.maxSize === undefined
    ? undefined
    : check.size("maxSize", options.maxSize, { min: 480, max: 2 ** 30 });

  const framing = check
    .oneOf("framing", options.framing ?? "octet-counting", ["octet-counting", "newline"] as const);
  const body = limitSize(encoderOf(format, check), options.maxRecordSize, check);
  if (framing === "newline" && body.binary) check.refuse("newline framing needs a format of text");

  const header = rfc === 5424 ? ["--rfc5424=notq"] : [];
  const size = String(maxSize ?? USUAL_SIZE);
  const sink = new SocketSink(readSyslogAddress(options, check), {
    frame: syslogFramer({ tag, rfc, maxSize, framing }),
    relay: (path) =>
      openRelay(path, [
        "--tag",
        `${tag}${rfc === 5424 ? "" : `[${processId()}]`}`,
        "--size",
        size,
        ...header,
      ]),
  });
  return new Pipeline(
    syslogEncoder(body, facility),
    new WriterLoop(sink),
    readBufferOptions(options, false, check),
  );
}
