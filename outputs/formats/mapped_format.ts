import type { Check } from "../../internal/options.ts";
import { UNBOUND } from "../../record/bound_fields.ts";
import type { Entry } from "../../record/entry.ts";
import { Shape } from "../../record/shape.ts";
import { errorKeyOf, isErrorValue, Struct, type Value } from "../../record/value.ts";
import type { ByteBuffer } from "./byte_buffer.ts";
import { type Encoder, type Format, textFormat } from "./format.ts";
import { JSON_SYNTAX } from "./json.ts";
import { keysAsJson, writeKey, writeMembers, writeValue } from "./json_value.ts";
import { Layout } from "./layout.ts";
import { LineEncoder } from "./line_encoder.ts";
import { Mapping, type Rule, type Table } from "./mapping.ts";
import { ANY, aside, isOfKind, kindOf } from "./places.ts";
import { limitSize } from "./record_size.ts";

/** The rule for each of a set of keys, or nothing if none has one. */
type Rules = readonly (Rule | undefined)[] | null;

/** Writes JSON lines with each field that a reader knows in its place, after the others. */
class MappedEncoder implements Encoder {
  readonly isOneLine = true;
  readonly mediaType = JSON_SYNTAX.mediaType;
  readonly #line: LineEncoder;
  readonly #mapping: Mapping;
  readonly #rules = new WeakMap<Shape, Rules>();
  /** The record's values by the index of their place, and a bit for each place that has one. */
  readonly #values: Value[] = [];
  #filled = 0;

  constructor(table: Table, check: Check) {
    const layout = new Layout({}, check, table);
    this.#line = new LineEncoder(layout, JSON_SYNTAX);
    this.#mapping = new Mapping(table, layout.fixed.keys);
  }

  encode(entry: Entry, out: ByteBuffer): void {
    let { bound, own } = entry;
    if (own.overlaps(bound.struct) || hasStrayError(own) || hasStrayError(bound.struct)) {
      [bound, own] = [UNBOUND, withError(entry.fields)];
    }
    const shared = bound.struct;
    const sharedRules = this.#rulesFor(shared.shape);
    const ownRules = this.#rulesFor(own.shape);
    this.#line.open(entry, out);
    this.#filled = 0;
    const kind = sharedRules || ownRules ? kindOf(entry) : ANY;
    const sharedPlaced = this.#place(shared, sharedRules, kind, entry);
    const ownPlaced = this.#place(own, ownRules, kind, entry);
    if (sharedRules) this.#writeRest(shared, sharedRules, sharedPlaced, out);
    else this.#line.writeBound(bound, out);
    this.#writeRest(own, ownRules, ownPlaced, out);
    if (this.#filled) this.#writePlaces(out);
    JSON_SYNTAX.close(out);
  }

  #rulesFor(shape: Shape): Rules {
    const known = this.#rules.get(shape);
    if (known !== undefined) return known;
    const { keys } = shape;
    let rules: (Rule | undefined)[] | null = null;
    for (let field = 0; field < keys.length; field++) {
      const rule = this.#mapping.ruleFor(keys[field]!);
      if (rule) (rules ??= new Array(keys.length))[field] = rule;
    }
    if (shape.recurs()) this.#rules.set(shape, rules);
    return rules;
  }

  /** Puts values in their places, and returns the bits of those places. */
  #place({ values }: Struct, rules: Rules, kind: number, entry: Entry): number {
    let placed = 0;
    for (let field = 0; rules && field < rules.length; field++) {
      const places = rules[field]?.places;
      for (let each = 0; places && each < places.length; each++) {
        const { index, read, on } = places[each]!;
        const value = isOfKind(kind, on) ? read(values[field]!, entry) : undefined;
        if (value === undefined) continue;
        this.#values[index] = value;
        placed |= 1 << index;
      }
    }
    this.#filled |= placed;
    return placed;
  }

  /** Writes the fields that found no place: under their own keys, or aside. */
  #writeRest(fields: Struct, rules: Rules, placed: number, out: ByteBuffer): void {
    if (!rules) return writeMembers(out, fields);
    const { keys, values } = fields;
    const spelt = keysAsJson(fields.shape, out);
    for (let field = 0; field < rules.length; field++) {
      const rule = rules[field];
      let value = values[field]!;
      if (rule) {
        if (rule.bits & placed) continue;
        const staying = rule.rivals & this.#filled ? undefined : rule.conform(value);
        rule.spelt ??= out.spell([keys[field]!, aside(keys[field]!)], writeKey);
        out.append(rule.spelt[staying === undefined ? 1 : 0]!);
        value = staying ?? value;
      } else if (spelt) out.append(spelt[field]!);
      else writeKey(out, keys[field]!);
      writeValue(out, value);
    }
  }

  #writePlaces(out: ByteBuffer): void {
    const { indexes, between } = this.#mapping.templateFor(this.#filled, out);
    for (let each = 0; each < indexes.length; each++) {
      out.append(between[each]!);
      writeValue(out, this.#values[indexes[each]!]!);
    }
    out.append(between[indexes.length]!);
  }
}

function hasStrayError({ values, shape }: Struct): boolean {
  for (let index = 0; index < values.length; index++) {
    const value = values[index];
    if (typeof value === "object" && isErrorValue(value) && shape.keys[index] !== "error") {
      return true;
    }
  }
  return false;
}

/** The fields with the record's error under `error`, whatever its key. What was there takes that. */
function withError(fields: Struct): Struct {
  const errorKey = errorKeyOf(fields);
  if (!errorKey || errorKey === "error") return fields;
  const keys = fields.keys.map((key) =>
    key === errorKey ? "error" : key === "error" ? errorKey : key
  );
  return new Struct(Shape.of(keys), fields.values);
}

/** The format that a reader's table describes. */
export function mappedFormat(table: Table, check: Check): Format<string> {
  return textFormat(limitSize(new MappedEncoder(table, check), table.maxRecordSize, check));
}
