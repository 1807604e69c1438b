import { Check } from "../internal/options.ts";
import { freezesBetweenRequests, isolatesRequests } from "../internal/runtime/host.ts";
import { prepareStdio } from "../internal/runtime/stdio.ts";
import { withDenoExport } from "./deno_export.ts";
import { ByteWriter, loopOf, stdout } from "./destinations/byte_writer.ts";
import {
  asStandardStream,
  checkDestination,
  type Destination,
  isTerminalDestination,
  loopFor,
} from "./destinations/destination.ts";
import { encoderOf, type Format } from "./formats/format.ts";
import { jsonFormat, logstashFormat } from "./formats/json.ts";
import { FORMAT_OPTIONS, type FormatOptions } from "./formats/layout.ts";
import { logfmtFormat } from "./formats/logfmt.ts";
import { msgpackFormat } from "./formats/msgpack.ts";
import { limitSize, type RecordSizeOptions } from "./formats/record_size.ts";
import { BUFFER_OPTIONS, type BufferOptions, readBufferOptions } from "./streams/buffer_options.ts";
import type { ManagedOutput, OutputNode } from "./streams/output.ts";
import { Pipeline } from "./streams/pipeline.ts";
import { type ByteTransform, ThroughPipeline } from "./through.ts";

/** Options for the pipeline between a format and a destination. */
export interface PipelineOptions extends BufferOptions, RecordSizeOptions {
  /**
   * Streams that the formatted bytes go through, such as `new CompressionStream("gzip")`.
   *
   * A record counts as written once the first stream has it. A stream that holds bytes back gives
   * them up only at `close`, not at `flush`: a program that simply ends closes it, and one that
   * exits or crashes does not. On Cloudflare the output must be made and closed within one request.
   */
  through?: ByteTransform | readonly ByteTransform[];
  /** Whether closing the output also closes a stream or writer of the caller's. */
  closeDestination?: boolean;
}

/** Options for {@linkcode streamOutput}. */
export interface StreamOutputOptions extends PipelineOptions {
  /** Turns each record into text or bytes. Defaults to `jsonFormat()`. */
  format?: Format;
}

/** Options for an output that has its own format, such as {@linkcode jsonOutput}. */
export interface FormatOutputOptions extends PipelineOptions, FormatOptions {}

/** The names of the {@linkcode PipelineOptions}. */
export const PIPELINE_OPTIONS: readonly string[] = [
  ...BUFFER_OPTIONS,
  "maxRecordSize",
  "through",
  "closeDestination",
];

/** Builds the pipeline from a format to a destination. */
export function openPipeline(
  destination: Destination,
  format: Format,
  options: PipelineOptions,
  check: Check,
): OutputNode {
  const encoder = limitSize(encoderOf(format, check), options.maxRecordSize, check);
  const transforms = [options.through ?? []].flat();
  for (const transform of transforms) {
    const { readable, writable } = Object(transform);
    if (readable?.locked === false && writable?.locked === false) continue;
    check.fail("through", "one or more TransformStreams that are not in use", transform);
  }
  if (
    transforms.length > 0 && destination instanceof ByteWriter && loopOf(destination).sink.rotates
  ) {
    check.refuse("through hides where records end, which rotation must know; use compress: true");
  }
  const canWait = checkDestination(destination, check) && transforms.length === 0;
  const settings = readBufferOptions(options, canWait, check);
  if (canWait && isTerminalDestination(destination)) settings.sync = true;

  const close = check.boolean("closeDestination", options.closeDestination ?? false);
  const loop = loopFor(destination, close);
  // These hosts may not give another turn once they have a response.
  if (canWait && loop.sink.writesInstantly) {
    settings.sync ||= isolatesRequests() ||
      (options.sync === undefined && freezesBetweenRequests());
  }
  const standard = asStandardStream(destination);
  if (standard) prepareStdio(standard.name);
  if (transforms.length > 0) return new ThroughPipeline(encoder, transforms, loop, settings);
  const pipeline = new Pipeline(encoder, loop, settings);
  return standard ? withDenoExport(pipeline, encoder) : pipeline;
}

/**
 * The pipeline: a buffer bounded in bytes, a stream that formats batches, and a destination.
 *
 * ```ts
 * import { createLogger, stdout, streamOutput } from "@spillway/log";
 *
 * const output = streamOutput(stdout, { format: (record) => `${record.message}\n` });
 * createLogger({ output }).info("Only the message");
 * ```
 */
export function streamOutput(
  destination: Destination,
  options: StreamOutputOptions = {},
): ManagedOutput {
  const check = new Check("create stream output");
  check.options(options, ["format", ...PIPELINE_OPTIONS]);
  return openPipeline(destination, options.format ?? jsonFormat(), options, check);
}

function formatOutput(
  name: string,
  makeFormat: (options: FormatOptions) => Format,
  destination: Destination,
  options: FormatOutputOptions,
): ManagedOutput {
  const check = new Check(`create ${name} output`);
  const { keys, levels, time } = check.options(options, [...FORMAT_OPTIONS, ...PIPELINE_OPTIONS]);
  return openPipeline(destination, makeFormat({ keys, levels, time }), options, check);
}

/** Writes JSON lines to `destination`. */
export function jsonOutput(
  destination: Destination = stdout,
  options: FormatOutputOptions = {},
): ManagedOutput {
  return formatOutput("JSON", jsonFormat, destination, options);
}

/** Writes logfmt lines to `destination`. */
export function logfmtOutput(
  destination: Destination = stdout,
  options: FormatOutputOptions = {},
): ManagedOutput {
  return formatOutput("logfmt", logfmtFormat, destination, options);
}

/** Writes JSON lines in Logstash's schema to `destination`. */
export function logstashOutput(
  destination: Destination = stdout,
  options: FormatOutputOptions = {},
): ManagedOutput {
  return formatOutput("Logstash", logstashFormat, destination, options);
}

/** Writes one MessagePack map for each record to `destination`. */
export function msgpackOutput(
  destination: Destination = stdout,
  options: FormatOutputOptions = {},
): ManagedOutput {
  return formatOutput("msgpack", msgpackFormat, destination, options);
}
