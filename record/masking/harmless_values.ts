/** Values that cannot be a credential, although they stand under a credential's name. */

import { isList, Struct, type Value } from "../value.ts";

/** Text that switches something on or off, as a header's "true" and fetch's `credentials` do. */
const SWITCH = /^(?:true|false|null|undefined|include|omit|same-origin)$/;
/** A code that says how something went, such as `expired` or `registry_not_supported`. */
const OUTCOME =
  /^(?:[a-z]+_){0,4}(?:not|none|missing|present|(?:in)?valid|expired|revoked|denied|failed|required|unknown|unsupported|(?:en|dis)abled|ok|healthy|degraded|granted|approved|declined|pending|refreshed|success)(?:_[a-z]+){0,4}$/;
/** A person chooses or types these, so even a short number or a plain word can be one. */
const TYPED_BY_A_PERSON = /(?:pass(?:word|wd|phrase|code)|pwd?|otp|secret)(?!s)/i;
const SMALL_COUNT = /^\d{1,3}$/;
/** `PWD` is the shell's working folder, and also the password in a connection string of ODBC. */
const FOLDER = /^(?:\/|[A-Z]:\\)[^+=]*$/;
/** The name of a field or a header, in any of the usual spellings. */
const FIELD_NAME = /^[A-Za-z][a-z]+(?:(?:[_.-][A-Za-z]|[A-Z])[a-z]+){0,4}$/;
const VARIABLE_NAME = /^[A-Z]+(?:_[A-Z]+){0,4}$/;
/** What `sig` is in a handler of signals. */
const SIGNAL = /^SIG[A-Z]{3,5}\d?$/;
/** Where a prepared statement takes a value. */
const PLACEHOLDER = /^(?:\?|\$\d{1,3})$/;
const SUBJECT = /^(?:auth|authentication|cookies|credentials|secrets|signature)$/i;

/** Whether `name` is a subject more often than it names a value, as in a list of tags. */
export function isSubject(name: string): boolean {
  return SUBJECT.test(name);
}

/** Whether `text` is harmless as the value of `name`. */
export function isHarmlessText(name: string, text: string): boolean {
  if (SWITCH.test(text) || PLACEHOLDER.test(text) || SIGNAL.test(text)) return true;
  if (/^pwd$/i.test(name) && FOLDER.test(text)) return true;
  return (SMALL_COUNT.test(text) || OUTCOME.test(text)) && !TYPED_BY_A_PERSON.test(name);
}

/** Whether `value` is harmless under `name`: such a text, a fraction, or a step's times. */
export function isHarmless(name: string, value: Value): boolean {
  if (typeof value === "number" && !Number.isInteger(value)) return true;
  if (isList(value)) return value.length === 0;
  if (!(value instanceof Struct)) return isHarmlessText(name, String(value));
  return value.keys.length === 2 && value.keys[0] === "count" &&
    typeof value.values[0] === "number" && typeof value.get("duration") === "number";
}

/** Whether `items` are all names, as in `["password", "email"]`, and so no names with values. */
export function areNames(items: readonly Value[]): boolean {
  return [FIELD_NAME, VARIABLE_NAME].some((spelling) =>
    items.every((item) => typeof item === "string" && spelling.test(item))
  );
}
