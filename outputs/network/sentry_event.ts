import type { Entry } from "../../record/entry.ts";
import { isErrorValue, isList, type Struct, toPlain, type Value } from "../../record/value.ts";
import { parseStack } from "../../support/stack.ts";
import { traceIdsOf } from "./telemetry.ts";

const LEVELS = ["debug", "debug", "info", "warning", "error", "fatal"];
const MOST_EXCEPTIONS = 20;
const MOST_FRAMES = 50;

/** An error and all that it links to, each before its causes. */
function exceptionsOf(root: Struct): object[] {
  const exceptions: object[] = [];
  const visit = (error: Value | undefined, link?: { source: string; parent_id: number }): void => {
    if (!isErrorValue(error) || exceptions.length >= MOST_EXCEPTIONS) return;
    const [type, value, stack] = error.values.map((part) => typeof part === "string" ? part : "");
    const members = error.get("errors");
    const exception_id = exceptions.length;
    const frames = parseStack(stack!, value).slice(0, MOST_FRAMES).reverse().map((frame) => ({
      filename: frame.file.replace(/^file:\/\//, ""),
      function: frame.name ?? "?",
      lineno: frame.line,
      colno: frame.column,
      in_app: frame.inApp,
    }));
    exceptions.push({
      type,
      value,
      stacktrace: frames.length > 0 ? { frames } : undefined,
      mechanism: {
        type: link ? "chained" : "generic",
        handled: true,
        exception_id,
        is_exception_group: isList(members) || undefined,
        ...link,
      },
    });
    visit(error.get("cause"), { source: "cause", parent_id: exception_id });
    if (!isList(members)) return;
    members.forEach((member, index) =>
      visit(member, { source: `errors[${index}]`, parent_id: exception_id })
    );
  };
  visit(root);
  return exceptions;
}

/** A record as a Sentry event. */
export function sentryEvent({ time, rank, message, fields }: Entry): object {
  const error = [fields.get("error"), ...fields.values].find(isErrorValue);
  const [logger, requestId] = [fields.get("logger"), fields.get("req_id")];
  const trace = traceIdsOf(fields);
  return {
    timestamp: time / 1000,
    platform: "javascript",
    level: LEVELS[rank],
    message,
    logger: typeof logger === "string" ? logger : undefined,
    // Sentry lists causes first, and the error that was logged last.
    exception: error && { values: exceptionsOf(error).reverse() },
    tags: typeof requestId === "string" ? { req_id: requestId } : undefined,
    contexts: trace?.span_id && { trace },
    extra: toPlain(fields.map((value) => value === error ? error.without("stack") : value)),
  };
}
