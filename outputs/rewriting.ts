/** Outputs that pass on a changed copy of each record, which their siblings never see. */

import { Check } from "../internal/options.ts";
import { newId } from "../internal/xid.ts";
import { BoundFields } from "../record/bound_fields.ts";
import { Shape } from "../record/shape.ts";
import { trimTexts } from "../record/text_size.ts";
import { Struct, type Value } from "../record/value.ts";
import { Router } from "./routing.ts";
import { toNode } from "./streams/custom_output.ts";
import type { ManagedOutput, OutputLike } from "./streams/output.ts";

/** Gives each record a unique, sortable id as `field`. */
export function uidOutput(field: string, output: OutputLike): ManagedOutput {
  const check = new Check("create uid output");
  const shape = new Shape([check.text("field", field)]);
  const node = toNode(output, check);
  return new Router([node], (entry, pass) => {
    const own = entry.own.merge(new Struct(shape, [newId()]));
    pass(node, entry.revise(entry.message, own, entry.bound));
  });
}

/** Options for {@linkcode trimOutput}. */
export interface TrimOptions {
  /** The only fields to trim, with `"message"` for the message. By default all text is trimmed. */
  fields?: readonly string[];
}

/** Cuts text, at any depth, to a `length` of at most `maxLength`. It never splits a character. */
export function trimOutput(
  maxLength: number,
  output: OutputLike,
  options: TrimOptions = {},
): ManagedOutput {
  const check = new Check("create trim output");
  check.integer("maxLength", maxLength, { min: 1 });
  const node = toNode(output, check);
  const { fields } = check.options(options, ["fields"]);
  const only = fields && check.array("fields", fields).map((name) => check.text("fields", name));

  const trimField = (value: Value, key: string): Value =>
    !only || only.includes(key) ? trimTexts(value, maxLength) : value;

  return new Router([node], (entry, pass) => {
    const message = trimField(entry.message, "message") as string;
    const { bound } = entry;
    const [shared, own] = [bound.struct.map(trimField), entry.own.map(trimField)];
    if (shared !== bound.struct) {
      return pass(node, entry.revise(message, own, BoundFields.of(shared)));
    }
    const same = message === entry.message && own === entry.own;
    pass(node, same ? entry : entry.revise(message, own, bound));
  });
}
