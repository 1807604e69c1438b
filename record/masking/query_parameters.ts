/** The parameters of a failed query. They have no names, so any of them could be a secret. */

import { isList, mapValues, Struct, type Value } from "../value.ts";
import { mask, REDACTED, type Secret } from "./secret.ts";

/** The keys under which Drizzle, TypeORM, Sequelize and postgres.js put a query and its parameters. */
const QUERY_KEYS = ["query", "sql"];
const PARAMETER_KEYS = ["params", "parameters", "bindings", "args", "values"];
/** An error has one of these, also after a serializer or a spread has made a plain object of it. */
const ERROR_KEYS = ["stack", "cause"];

/** Drizzle's message is "Failed query: …", and then a line that lists the parameters. */
const DRIZZLE_QUERY = "Failed query: ";
const DRIZZLE_PARAMETERS = /(?:\n|\\n)params: /g;
const FRAME_AT_END = /^ {4}at /;

/** Drizzle's error as `JSON.stringify` writes it. */
const JSON_OPENING = '","params":[';
const JSON_CLOSING = '],"cause":';
/** PostgreSQL quotes every column of a row that it refuses, a password's hash included. */
const FAILING_ROW = "Failing row contains (";

/** Where a database quotes values back: in quotes, or as PostgreSQL's duplicate key. */
const QUOTED = /"[^"]*"|'[^']*'/g;
const DUPLICATE_KEY = /^Key \([^=]{1,500}\)=\(/;
const SQL_LITERAL = /'(?:[^'\\]|\\.)*'?/gs;

function findBetween(text: string, opening: string, closing: string, found: Secret[]): void {
  const start = text.indexOf(opening) + opening.length;
  if (start < opening.length) return;
  const end = text.lastIndexOf(closing);
  if (end > start) found.push({ start, end, quote: opening === JSON_OPENING ? '"' : "" });
}

/** Finds the parameters that the text of a database's error quotes. */
export function findQueryParameters(text: string, found: Secret[]): void {
  findBetween(text, FAILING_ROW, ")", found);
  findBetween(text, JSON_OPENING, JSON_CLOSING, found);
  findInDrizzlesMessage(text, found);
}

/** The message may stand inside a stack or another message. */
function findInDrizzlesMessage(text: string, found: Secret[]): void {
  const query = text.indexOf(DRIZZLE_QUERY);
  if (query < 0) return;
  DRIZZLE_PARAMETERS.lastIndex = query;
  if (!DRIZZLE_PARAMETERS.test(text)) return;
  const start = DRIZZLE_PARAMETERS.lastIndex;
  // A parameter can have any character, so only the frames that end a stack show where they end.
  const lines = text.slice(start).split("\n");
  while (lines.length > 1 && FRAME_AT_END.test(lines.at(-1)!)) lines.pop();
  const { length } = lines.join("\n");
  if (length > 0) found.push({ start, end: start + length });
}

function mapTexts(value: Value, change: (text: string) => string): Value {
  if (typeof value === "string") return change(value);
  if (isList(value)) return mapValues(value, (item) => mapTexts(item, change));
  return value instanceof Struct ? value.map((member) => mapTexts(member, change)) : value;
}

function maskQuotedBack(text: string, parameters: ReadonlySet<string>): string {
  const found: Secret[] = [];
  for (const { 0: quoted, index } of text.matchAll(QUOTED)) {
    const isParameter = parameters.has(quoted.slice(1, -1));
    if (isParameter) found.push({ start: index + 1, end: index + quoted.length - 1 });
  }
  const key = DUPLICATE_KEY.exec(text);
  if (key) findBetween(text, key[0], ")", found);
  return mask(text, found);
}

/** Whether an object with `keys` may be an error that carries a query. */
export function mayCarryQuery(keys: readonly string[]): boolean {
  return [QUERY_KEYS, ERROR_KEYS].every((some) => some.some((key) => keys.includes(key)));
}

/** Masks the parameters in the copy of an error, and in its causes, if it carries a query. */
export function maskQueryParameters(error: Struct): Struct {
  const queryKey = QUERY_KEYS.find((key) => typeof error.get(key) === "string");
  if (!queryKey) return error;
  // mysql2 writes the parameters into the query itself.
  const isInlined = error.keys.includes("sqlState");
  const parameterKeys = PARAMETER_KEYS.filter((key) => error.get(key) instanceof Object);
  if (!isInlined && parameterKeys.length === 0) return error;

  const parameters = new Set<string>();
  const note = (text: string): string => {
    parameters.add(text);
    return text;
  };
  for (const key of parameterKeys) mapTexts(error.get(key)!, note);
  const query = isInlined
    ? String(error.get(queryKey)).replace(SQL_LITERAL, (literal) => {
      note(literal.slice(1, -1));
      return `'${REDACTED}'`;
    })
    : error.get(queryKey)!;
  parameters.delete("");

  return error.map((value, key) => {
    if (key === queryKey) return query;
    if (parameterKeys.includes(key)) return isList(value) && value.length === 0 ? value : REDACTED;
    return mapTexts(value, (text) => maskQuotedBack(text, parameters));
  });
}
