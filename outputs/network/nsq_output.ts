import { Check } from "../../internal/options.ts";
import { bytesFrom } from "../formats/byte_buffer.ts";
import { encoderOf, encodeUnterminated } from "../formats/format.ts";
import { jsonFormat } from "../formats/json.ts";
import { limitSize } from "../formats/record_size.ts";
import type { ManagedOutput } from "../streams/output.ts";
import { readUrl } from "./endpoint.ts";
import { DELIVERY_OPTIONS, type HttpOptions, openHttp } from "./http_output.ts";

/** Options for {@linkcode nsqOutput}. */
export interface NsqOptions extends Omit<HttpOptions, "url" | "compress" | "body" | "rejected"> {
  /** nsqd's HTTP address, as in `http://127.0.0.1:4151`. */
  url: string | URL;
  /** The topic to publish to. */
  topic: string;
  /** nsqd's `--max-msg-size`. A record that is still larger after `maxRecordSize` fails. Defaults to 1 MiB. */
  maxMessageSize?: number | string;
  /** nsqd's `--max-body-size`. Defaults to 5 MiB. */
  maxBodySize?: number | string;
}

/** The count of messages, and the length of each, take this many bytes. */
const PREFIX = 4;

function setPrefix(bytes: Uint8Array, offset: number, value: number): void {
  new DataView(bytes.buffer, bytes.byteOffset).setUint32(offset, value);
}

/** Publishes each record as a message to an NSQ topic, through nsqd's binary `/mpub`. */
export function nsqOutput(options: NsqOptions): ManagedOutput {
  const check = new Check("create NSQ output");
  const own = ["url", "topic", "format", "batch", "maxMessageSize", "maxBodySize"];
  const { topic, batch = {}, maxMessageSize = "1MiB", maxBodySize = "5MiB" } = check
    .options(options, [...own, ...DELIVERY_OPTIONS]);
  if (!/^(?=.{1,64}$)[\w.-]+(#ephemeral)?$/.test(check.text("topic", topic))) {
    check.fail("topic", "up to 64 letters, digits, dots, dashes and underscores", topic);
  }
  const room = check.size("maxBodySize", maxBodySize, { min: 2 * PREFIX + 1 }) - PREFIX;
  const largest = Math.min(check.size("maxMessageSize", maxMessageSize, { min: 1 }), room - PREFIX);
  const bytes = Math.min(
    check.size("batch.bytes", check.object("batch", batch).bytes ?? 1e6),
    room,
  );

  const url = readUrl("url", options.url, check);
  url.pathname = url.pathname.replace(/\/(mpub)?$/, "") + "/mpub";
  url.searchParams.set("topic", topic);
  url.searchParams.set("binary", "true");
  const { format, maxRecordSize, ...delivery } = options;
  const message = limitSize(encoderOf(format ?? jsonFormat(), check), maxRecordSize, check);

  return openHttp(
    url,
    {
      contentType: "application/octet-stream",
      encoder: {
        binary: true,
        encode(entry, out) {
          out.reserve(PREFIX);
          const start = out.length += PREFIX;
          encodeUnterminated(message, entry, out);
          // nsqd refuses a whole request for one message that is empty or too large.
          const size = out.length - start;
          if (size < 1 || size > largest) {
            throw new RangeError(
              `nsqd takes 1 to ${largest} bytes a message`,
            );
          }
          setPrefix(out.bytes, start - PREFIX, size);
        },
      },
      body: (messages) =>
        bytesFrom((out) => {
          setPrefix(out.reserve(PREFIX), out.length, messages.length);
          out.length += PREFIX;
          for (const message of messages) out.append(message);
        }),
    },
    { ...delivery, batch: { ...batch, bytes } },
    check,
  );
}
