/**
 * Syslog messages. Which header and framing a message needs is known only once the socket is
 * connected, so a record waits as its priority, its time and its body, and is framed as it is sent.
 */

import { hostname, processId } from "../../internal/runtime/host.ts";
import type { Link } from "../../internal/runtime/sockets.ts";
import { SYSLOG_SEVERITIES } from "../../record/level.ts";
import { headOfBytes } from "../../record/text_size.ts";
import { type ByteBuffer, bytesFrom } from "../formats/byte_buffer.ts";
import { type Encoder, encodeUnterminated } from "../formats/format.ts";
import type { Chunk } from "../streams/chunk.ts";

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
