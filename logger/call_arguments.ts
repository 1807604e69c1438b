/** Makes a message and fields of whatever a log method was given. */

import { isObject } from "../internal/options.ts";
import { messageOf } from "../internal/text.ts";
import { isError } from "../record/builtins.ts";
import type { Redactor } from "../record/masking/redactor.ts";
import { REDACTED } from "../record/masking/secret.ts";
import { Snapshot } from "../record/snapshot.ts";
import { isErrorValue, NO_FIELDS, type Struct } from "../record/value.ts";
import { type Copy, inProse, printf } from "./printf.ts";

/** The message and the fields of a log call. */
export interface Parts {
  readonly message: string;
  readonly fields: Struct;
}

/** Reads the arguments of one kind of log method. */
export type Reader = (args: readonly unknown[], snapshot: Snapshot, redactor?: Redactor) => Parts;

/** A log call in any form but the usual one: its arguments, and what reads them. */
export class Call {
  readonly read: Reader;
  readonly args: readonly unknown[];

  constructor(read: Reader, args: readonly unknown[]) {
    this.read = read;
    this.args = args;
  }
}

/** The message of a call of the usual form, `(message, fields)`, or else the whole call. */
export type MessageOrCall = string | Call;

/** Sorts out the usual call. Once this is inlined, that needs no array of arguments. */
export function messageOrCall(args: readonly unknown[]): MessageOrCall {
  return args.length <= 2 && typeof args[0] === "string" ? args[0] : new Call(readCall, args);
}

/** Copies an argument that will become part of a message, where no key is left to mask it by. */
export function copier(redactor: Redactor | undefined): Copy {
  return (argument) => {
    const value = new Snapshot().value(argument);
    return redactor && value !== undefined ? redactor.value(value) : value;
  };
}

/** Whether `test` holds for a value that may be a revoked proxy. */
export function holds(test: (value: unknown) => boolean, value: unknown): boolean {
  try {
    return test(value);
  } catch {
    return false;
  }
}

/** Whether `value` is an object literal. */
export function isLiteral(value: unknown): boolean {
  return isObject(value) && [Object.prototype, null].includes(Object.getPrototypeOf(value));
}

/** `first`'s fields and then `second`'s. A key that both have keeps both values. */
export function join(first: Struct, second: Struct): Struct {
  if (!first.overlaps(second)) return first.merge(second);
  const keys = second.keys.map((key) => {
    if (!first.keys.includes(key)) return key;
    while (first.keys.includes(key) || second.keys.includes(key)) key = `fields.${key}`;
    return key;
  });
  return first.merge(second.renamed(keys));
}

/** Reads `(message, fields)`, `(error, fields)`, `(fields, message)` and anything else. */
export const readCall: Reader = ([first, second, ...rest], snapshot, redactor) => {
  let message: string;
  let fields: Struct;
  if ((first === undefined || first === null) && typeof second === "string") {
    message = snapshot.text(second);
    fields = NO_FIELDS;
  } else if (typeof first !== "object" || first === null) {
    message = first === undefined ? "" : inProse(snapshot.value(first));
    fields = snapshot.fields(second);
  } else if (typeof second === "string") {
    message = snapshot.text(second);
    fields = snapshot.fields(first);
  } else {
    fields = snapshot.fields(first);
    const error = fields.get("error") ?? fields.get("err");
    const key = typeof fields.get("message") === "string" ? "message" : "msg";
    const given = fields.get(key);
    if (typeof given === "string") {
      [message, fields] = [redactor?.hasRuleFor(key) ? REDACTED : given, fields.without(key)];
    } else if (isErrorValue(error)) {
      message = snapshot.text(inProse(error.get("message") || error.values[0]));
    } else message = holds(isError, first) ? snapshot.text(messageOf(first)) : "";
    fields = join(fields, snapshot.fields(second));
  }
  return {
    message,
    fields: rest.length > 0 ? join(fields, snapshot.fields({ args: rest })) : fields,
  };
};

/**
 * Reads `(format, ...args, fields)`, or with the fields first as in pino. The first Error among the
 * arguments also goes under `error`.
 */
export const readPrintf: Reader = (all, snapshot, redactor) => {
  const [format, ...args] = all;
  if (typeof format !== "string") {
    const hasFormat = typeof args[0] === "string" && (isObject(format) || !format);
    if (!hasFormat) return readCall(all, snapshot, redactor);
    const first = snapshot.fields(format);
    const { message, fields } = readPrintf(args, snapshot, redactor);
    return { message, fields: join(first, fields) };
  }
  const copy = copier(redactor);
  const { message, unused } = printf(format, args, copy);
  const given = unused.at(-1) === args.at(-1) && holds(isLiteral, args.at(-1))
    ? unused.pop()
    : undefined;
  const error = args.find((argument) => holds(isError, argument));
  const surplus = unused.filter((argument) => argument !== error || !error);

  const text = snapshot.text(message);
  const extra = snapshot.fields({ error, args: surplus.length > 0 ? surplus : undefined });
  return { message: text, fields: join(snapshot.fields(given), extra) };
};
