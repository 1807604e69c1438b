import { Check } from "../../internal/options.ts";
import { reportToStderr } from "../../internal/report.ts";
import { Entry } from "../../record/entry.ts";
import type { LogRecord } from "../../record/log_record.ts";
import { encoderOf, type Format } from "../formats/format.ts";
import { jsonFormat } from "../formats/json.ts";
import { encode } from "./encode.ts";

/**
 * A format as a stream, for a pipeline of your own. It takes
 * a record or an array of them, and gives one array of bytes for that.
 *
 * ```ts
 * import { FormatStream, logfmtFormat, type LogRecord } from "@spillway/log";
 *
 * const record: LogRecord = { time: 0, level: "info", message: "Hello", fields: {} };
 * const bytes = ReadableStream.from([[record]]).pipeThrough(new FormatStream(logfmtFormat()));
 * await new Response(bytes).text(); // "time=1970-01-01T00:00:00.000Z level=info message=Hello\n"
 * ```
 */
export class FormatStream extends TransformStream<LogRecord | readonly LogRecord[], Uint8Array> {
  /** Formats with `format`, which is JSON by default. */
  constructor(format: Format = jsonFormat()) {
    const formatting = {
      encoder: encoderOf(format, new Check("create format stream")),
      lendsBytes: false,
    };
    super({
      transform(records, controller) {
        const entries = [records].flat().map((record) => Entry.from(record));
        const chunk = encode(entries, formatting, (_, error) => error && reportToStderr(error));
        if (!chunk.done) controller.enqueue(chunk.bytes);
      },
    });
  }
}
