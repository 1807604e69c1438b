/**
 * An error for Elasticsearch, which fixes a field's type by its first value and then refuses any other.
 * Errors come from many libraries, so each name in one gets a single type here.
 */

import { Shape } from "../../record/shape.ts";
import { isErrorValue, isList, Struct, type Value } from "../../record/value.ts";
import { toJson } from "./json_value.ts";
import { aside, isAside, type Read } from "./places.ts";

const NAMES = ["type", "message", "stack_trace"];
/** The parts that lead to other errors. They are always objects. */
const LINKS = ["cause", "errors", "error", "suppressed"];
/** Elasticsearch allows objects 20 deep. */
const DEEPEST = 10;

const isFlat = (value: Value): boolean =>
  isList(value) ? value.every(isFlat) : !(value instanceof Struct);

/** Whether Elasticsearch takes `key` for one name, and no part that moves aside can have it. */
const isOneName = (key: string): boolean =>
  !key.includes(".") && key.trim() !== "" && !isAside(key);

function asText(value: Value): Value {
  if (isList(value)) return value.map(asText);
  return value === null ? value : String(value);
}

function asError(value: Value, depth: number): Value {
  if (value === null) return value;
  if (isList(value)) return value.map((item) => asError(item, depth));
  if (!(value instanceof Struct)) return new Struct(Shape.of(["message"]), [String(value)]);
  return structOf(value.entries().map(([key, inner]) => part(key, inner, depth)));
}

function part(key: string, value: Value, depth: number): [string, Value] {
  const isLink = LINKS.includes(key);
  if (isLink && depth < DEEPEST) return [key, asError(value, depth + 1)];
  if (!isLink && isOneName(key) && isFlat(value)) return [key, asText(value)];
  // An index that is in use has these two as objects when they are aside, and would refuse text.
  return (key === "code" || key === "id") ? [aside(key), value] : movedAside(key, value);
}

function movedAside(key: string, value: Value): [string, Value] {
  return [aside(key), isFlat(value) ? asText(value) : toJson(value)];
}

function structOf(parts: readonly [string, Value][]): Struct {
  return new Struct(Shape.of(parts.map(([key]) => key)), parts.map(([, value]) => value));
}

/** A logged error with the names of ECS, or text as an error's message. */
export const ecsError: Read = (error) => {
  if (typeof error !== "object") return asError(error, 0);
  if (!isErrorValue(error)) return undefined;
  return structOf(
    error.entries().map(([key, value], index) => {
      if (index < NAMES.length) {
        return [NAMES[index]!, isFlat(value) ? asText(value) : toJson(value)];
      }
      return NAMES.includes(key) ? movedAside(key, value) : part(key, value, 0);
    }),
  );
};

/** A caller's own value for `error`, or for the part of it that `rest` leads to, if it can stay there. */
export function conformToError(rest: readonly string[], value: Value): Value | undefined {
  if (rest.length === 0) return value instanceof Struct ? asError(value, 0) : undefined;
  const key = rest.join(".");
  const [name, conformed] = part(key, value, 0);
  return name === key ? conformed : undefined;
}
