import { Check } from "../internal/options.ts";
import { isStdioMerged, openBlockingStdio, type StdioName } from "../internal/runtime/stdio.ts";
import { WARN } from "../record/level.ts";
import { withDenoExport } from "./deno_export.ts";
import { stderr, stdioLoop, stdout } from "./destinations/byte_writer.ts";
import { type Destination, isTerminalDestination } from "./destinations/destination.ts";
import { encoderOf, type Format } from "./formats/format.ts";
import { FORMAT_OPTIONS } from "./formats/layout.ts";
import { logfmtFormat } from "./formats/logfmt.ts";
import {
  colorPreference,
  TERMINAL_OPTIONS,
  terminalFormat,
  type TerminalOptions,
} from "./formats/terminal.ts";
import { Router } from "./routing.ts";
import { type FormatOutputOptions, openPipeline, PIPELINE_OPTIONS } from "./stream_output.ts";
import { readBufferOptions } from "./streams/buffer_options.ts";
import type { ManagedOutput, OutputNode } from "./streams/output.ts";
import { Pipeline } from "./streams/pipeline.ts";

/** Options for {@linkcode consoleOutput}. */
export interface ConsoleOutputOptions extends FormatOutputOptions, TerminalOptions {
  /** Whether to use the terminal format. By default it is used on a terminal, with colour, or if `hide` has `"level"`. */
  pretty?: boolean;
}

/** Sends records up to info one way, and the rest another. */
function split(routine: OutputNode, urgent: OutputNode): OutputNode {
  return new Router(
    [routine, urgent],
    (entry, pass) => pass(entry.rank < WARN ? routine : urgent, entry),
  );
}

function formatFor(destination: Destination, options: ConsoleOutputOptions): Format {
  const { keys, levels, time, width, verbose, hide } = options;
  const terminal = isTerminalDestination(destination);
  const color = options.color ?? colorPreference() ?? terminal;
  const logfmt = logfmtFormat({ keys, levels, time });
  const pretty = terminalFormat({ levels, time, width, color, verbose, hide });
  return options.pretty ?? (terminal || color || hide?.includes("level")) ? pretty : logfmt;
}

/**
 * The output for people. On a terminal it is coloured and aligned, and written at once so that it
 * keeps its order with `console.log`. Elsewhere it is logfmt, and buffered.
 *
 * With no destination, records up to info go to stdout and the rest to stderr.
 */
export function consoleOutput(
  destination: Destination | undefined = undefined,
  options: ConsoleOutputOptions = {},
): ManagedOutput {
  return bufferedConsole(destination, options);
}

/** The node behind {@linkcode consoleOutput}. */
export function bufferedConsole(
  destination?: Destination,
  options: ConsoleOutputOptions = {},
): OutputNode {
  const check = new Check("create console output");
  check.options(options, [...FORMAT_OPTIONS, "pretty", ...TERMINAL_OPTIONS, ...PIPELINE_OPTIONS]);
  check.boolean("pretty", options.pretty ?? false);
  const open = (to: Destination): OutputNode =>
    openPipeline(to, formatFor(to, options), options, check);
  if (destination !== undefined) return open(destination);
  if (options.through) check.refuse("through needs a destination");
  // Two queues into one place could not keep the records in order.
  if (!isTerminalDestination(stdout) && isStdioMerged()) return open(stdout);
  return split(open(stdout), open(stderr));
}

/** The console with no buffer, for before any set-up. It waits for its reader as `console.log` does. */
export function directConsole(): OutputNode {
  const check = new Check("write to the console");
  const open = (name: StdioName): OutputNode => {
    const loop = stdioLoop(name, openBlockingStdio);
    const encoder = encoderOf(formatFor({ stdout, stderr }[name], {}), check);
    const settings = readBufferOptions({ sync: true }, true, check);
    return withDenoExport(new Pipeline(encoder, loop, settings), encoder);
  };
  return split(open("stdout"), open("stderr"));
}
