/** Makes a message and fields of a log call, as pino does. */

import { isObject } from "../../internal/options.ts";
import { classNameOf, isError } from "../../record/builtins.ts";
import { credentials } from "../../record/masking/credentials.ts";
import { REDACTED } from "../../record/masking/secret.ts";
import { hasMethod } from "../../record/summaries.ts";
import { isErrorValue, Struct } from "../../record/value.ts";
import { copier, type Reader } from "../call_arguments.ts";
import { type Copy, inProse } from "../printf.ts";

function formatOne(verb: string, argument: unknown, copy: Copy): string | undefined {
  if (verb === "s") {
    const mayHaveCredentials = isError(argument) || argument instanceof URL ||
      argument instanceof URLSearchParams;
    return mayHaveCredentials ? credentials().text(String(argument)) : String(argument);
  }
  if ("dfi".includes(verb)) {
    if (argument === undefined || argument === null) return undefined;
    return String(verb === "i" ? Math.floor(Number(argument)) : Number(argument));
  }
  if (typeof argument === "string") return `'${argument}'`;
  if (typeof argument === "function") return argument.name || "<anonymous>";
  return argument === undefined ? undefined : inProse(copy(argument));
}

/** Fills in pino's verbs. Any other letter after a `%` stays, and still uses up an argument. */
function interpolate(format: string, args: unknown[], copy: Copy): string {
  if (args.length === 0) return format;
  return format.replace(/%([^])/g, (specifier, verb: string) => {
    if (verb === "%") return "%";
    if (args.length === 0) return specifier;
    const argument = args.shift();
    try {
      return "sdfioOj".includes(verb) ? formatOne(verb, argument, copy) ?? specifier : specifier;
    } catch {
      return inProse(copy(argument));
    }
  });
}

/** The fields that an object in the first place stands for. */
function fieldsOf(first: unknown): Record<string, unknown> | undefined {
  if (!isObject(first)) return undefined;
  if (isError(first)) return { err: first };
  // Parsed data can have these keys too, but its socket has no methods.
  if (first.method && first.headers && hasMethod(Object(first.socket), "on")) return { req: first };
  return typeof first.setHeader === "function" ? { res: first } : first;
}

/** An error's copy with pino's `type` in place of `name`. */
function withType(copy: Struct, error: Error): Struct {
  const name = Object.hasOwn(error, "name") ? copy.get("name") : undefined;
  return Struct.of([
    ["type", classNameOf(error) || copy.get("name")],
    ...copy.without("name", "type").entries(),
    ["name", name],
  ]);
}

/** Makes the reader of `(fields?, format, ...args)` for a logger whose messages start with `prefix`. */
export function pinoReader(prefix: string): Reader {
  return (all, snapshot, redactor) => {
    const args = [...all];
    const given = typeof args[0] === "object" || args[0] === undefined
      ? fieldsOf(args.shift())
      : undefined;
    let fields = snapshot.fields(given);
    const error = given?.err;
    const errorCopy = fields.get("err");
    if (isError(error) && isErrorValue(errorCopy) && errorCopy.keys[0] === "name") {
      fields = fields.merge(Struct.of([["err", withType(errorCopy, error)]]));
    }

    const copy = copier(redactor);
    const [format, ...rest] = args;
    let message: unknown;
    if (typeof format === "string") message = prefix + interpolate(format, rest, copy);
    else if (format !== undefined) {
      message = prefix + args.map((arg) => inProse(copy(arg))).join(" ");
    } else if (fields.get("msg") === undefined) {
      message = isObject(error) ? error.message : undefined;
    } else [message, fields] = [inProse(fields.get("msg")), fields.without("msg")];
    // For pino, the message is the field `msg`.
    if (message && redactor?.hasRuleFor("msg")) message = REDACTED;
    return { message: snapshot.text(typeof message === "string" ? message : ""), fields };
  };
}
