import { isError } from "../../record/builtins.ts";
import { RECORD_LIMIT } from "../../record/snapshot.ts";
import { copier, holds, isLiteral, join, readCall, type Reader } from "../call_arguments.ts";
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
