import { asName, Check } from "../../internal/options.ts";
import { platform, processId } from "../../internal/runtime/host.ts";
import { openRelay } from "../../internal/runtime/local_datagrams.ts";
import type { Address } from "../../internal/runtime/sockets.ts";
import { encoderOf, type Format } from "../formats/format.ts";
import { jsonFormat } from "../formats/json.ts";
import { limitSize, type RecordSizeOptions } from "../formats/record_size.ts";
import {
  BUFFER_OPTIONS,
  type BufferOptions,
  readBufferOptions,
} from "../streams/buffer_options.ts";
import type { ManagedOutput } from "../streams/output.ts";
import { Pipeline } from "../streams/pipeline.ts";
import { WriterLoop } from "../streams/writer_loop.ts";
import { readAddress, SOCKET_OPTIONS, type SocketOptions } from "./address.ts";
import { SocketSink } from "./socket_sink.ts";
import { syslogEncoder, syslogFramer, USUAL_SIZE } from "./syslog_message.ts";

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
  const path = options.path ?? (platform() === "darwin" ? "/var/run/syslog" : "/dev/log");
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
