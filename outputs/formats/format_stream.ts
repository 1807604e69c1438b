import { Entry } from "../../record/entry.ts";
import type { LogRecord } from "../../record/log_record.ts";
import { Check } from "../../support/options.ts";
import { reportToStderr } from "../../support/report.ts";
import { encodeBatch, encoderOf, type Format } from "./format.ts";
import { jsonFormat } from "./json.ts";

/**
 * The formatting stage of the pipeline, for use on its own. A chunk is a record or an array of
 * them, and comes out as one array of bytes.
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
    const encoder = encoderOf(format, new Check("create format stream"));
    super({
      transform(batch, controller) {
        const entries = [batch].flat().map((record) => Entry.from(record));
        const { bytes } = encodeBatch(
          encoder,
          entries,
          (_, error) => error && reportToStderr(error),
        );
        if (bytes.length > 0) controller.enqueue(bytes);
      },
    });
  }
}
