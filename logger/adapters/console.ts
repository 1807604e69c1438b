/** Logs the calls of code that expects a console. */

import { disposable, type Undo } from "../../internal/disposal.ts";
import { Check } from "../../internal/options.ts";
import { reentry } from "../../internal/report.ts";
import { isError } from "../../record/builtins.ts";
import { DEBUG, ERROR, INFO, TRACE, WARN } from "../../record/level.ts";
import { currentScope } from "../../record/scope.ts";
import { RECORD_LIMIT } from "../../record/snapshot.ts";
import { Call, copier, holds, isLiteral, join, readCall, type Reader } from "../call_arguments.ts";
import type { Logger } from "../logger.ts";
import { checkLogger } from "../logger_node.ts";
import { type Copy, inProse } from "../printf.ts";

/** Fills in the console's specifiers, taking what they use from the front of `args`. */
function interpolate(format: string, args: unknown[], copy: Copy): string {
  if (args.length === 0) return format;
  return format.replace(/%([sdifoOjc%])/g, (specifier, verb: string) => {
    if (verb === "%") return "%";
    if (args.length === 0) return specifier;
    const text = inProse(copy(args.shift()));
    if (verb === "c") return "";
    if (verb === "f") return String(parseFloat(text));
    return verb === "i" ? String(parseInt(text)) : text;
  });
}

/**
 * Reads arguments as the console does, and joins them into the message. A plain object at the end
 * becomes the fields instead, and the first Error also goes under `error`.
 */
export const readConsole: Reader = (all, snapshot, redactor) => {
  const error = all.find((argument) => holds(isError, argument));
  if (error && all.length === 1) return readCall(all, snapshot);

  const copy = copier(redactor);
  const args = [...all];
  let message = typeof args[0] === "string" ? interpolate(args.shift() as string, args, copy) : "";
  const given = holds(isLiteral, args.at(-1)) ? args.pop() : undefined;
  for (const argument of args) {
    if (message.length > RECORD_LIMIT) break;
    message += (message && " ") + inProse(copy(argument));
  }
  const text = snapshot.text(message);
  return { message: text, fields: join(snapshot.fields(error), snapshot.fields(given)) };
};

type Method = (...args: unknown[]) => void;
/** The rank of a console method, and the arguments that it is logged with, if it is logged. */
type Translation = [rank: number, translate?: (...args: unknown[]) => unknown[] | undefined | void];

function translations(): Record<string, Translation> {
  const counts = new Map<unknown, number>();
  const timers = new Map<unknown, number>();
  const elapsed = (label: unknown = "default", ...rest: unknown[]): unknown[] => {
    const ms = performance.now() - (timers.get(label) ?? NaN);
    return Number.isNaN(ms)
      ? ["No such timer: %s", label]
      : ["%s: %sms", label, ms.toFixed(3), ...rest];
  };
  const ifAny = (...args: unknown[]): unknown[] | undefined => args.length > 0 ? args : undefined;
  return {
    trace: [TRACE],
    debug: [DEBUG],
    log: [INFO],
    info: [INFO],
    dirxml: [INFO],
    warn: [WARN],
    error: [ERROR],
    dir: [INFO, (value) => [value]],
    table: [INFO, (table) => [{ table }]],
    group: [INFO, ifAny],
    groupCollapsed: [INFO, ifAny],
    groupEnd: [INFO, () => {}],
    assert: [ERROR, (holds, ...args) => {
      const text = typeof args[0] === "string" ? `: ${args.shift()}` : "";
      return holds ? undefined : [`Assertion failed${text}`, ...args];
    }],
    count: [INFO, (label = "default") => {
      counts.set(label, (counts.get(label) ?? 0) + 1);
      return ["%s: %d", label, counts.get(label)];
    }],
    countReset: [INFO, (label = "default") => void counts.delete(label)],
    time: [INFO, (label = "default") => void timers.set(label, performance.now())],
    timeLog: [INFO, elapsed],
    timeEnd: [INFO, (label = "default") => {
      const translated = elapsed(label);
      timers.delete(label);
      return translated;
    }],
  };
}

/**
 * Routes `console.log` and its kin into `logger`, until the returned function is called or disposed
 * of. What an output, a format or `onError` prints goes to the real console, so nothing loops.
 *
 * ```ts
 * import { captureConsole, createLogger, jsonOutput } from "@spillway/log";
 *
 * using _captured = captureConsole(createLogger({ output: jsonOutput() }));
 * console.warn("%d retries left", 2, { host: "db" }); // a warn record with the field host
 * ```
 */
export function captureConsole(logger: Logger): Undo {
  const node = checkLogger(logger, new Check("capture the console"));
  const methods = console as unknown as Record<string, Method>;
  let active = true;

  const replaced = Object.entries(translations()).map(([name, [rank, translate]]) => {
    const original = methods[name]!;
    const captured: Method = methods[name] = (...args) => {
      if (!active || reentry.depth > 0 || currentScope()?.reentryDepth) {
        return original.apply(console, args);
      }
      const translated = translate ? translate(...args) : args;
      if (translated && node.threshold() <= rank) {
        node.emit(rank, new Call(readConsole, translated));
      }
    };
    return { name, original, captured };
  });

  function restore(): void {
    active = false;
    // A method that someone has wrapped since is left in their hands, and only passes calls on.
    for (const { name, original, captured } of replaced) {
      if (methods[name] === captured) methods[name] = original;
    }
  }
  return disposable(restore);
}

/** The part of the console that `@grpc/grpc-js` logs to. */
export type GrpcLogger = Record<"debug" | "info" | "error", (...args: unknown[]) => void>;

/**
 * Adapts `logger` for the `setLogger` of `@grpc/grpc-js`.
 *
 * ```ts no-run
 * import * as grpc from "@grpc/grpc-js";
 * import { grpcLogger, log } from "@spillway/log";
 *
 * grpc.setLogger(grpcLogger(log.named("grpc")));
 * ```
 */
export function grpcLogger(logger: Logger): GrpcLogger {
  const node = checkLogger(logger, new Check("create gRPC logger"));
  const at = (rank: number) => (...args: unknown[]): void => {
    if (node.threshold() <= rank) node.emit(rank, new Call(readConsole, args));
  };
  return { debug: at(DEBUG), info: at(INFO), error: at(ERROR) };
}
