import { Check } from "../../internal/options.ts";
import { encodeMsgpack } from "../../internal/std.ts";
import { isList, Struct, type Value } from "../../record/value.ts";
import { binaryFormat, type Format } from "./format.ts";
import { FORMAT_OPTIONS, type FormatOptions, Layout } from "./layout.ts";

/** A value as the encoder takes it. */
function toPackable(value: Value): unknown {
  if (isList(value)) return value.map(toPackable);
  if (!(value instanceof Struct)) return value;
  const map: Record<string, unknown> = Object.create(null);
  for (const [name, inner] of value.entries()) {
    // Decoders refuse a whole map for the key `__proto__`, and UTF-8 has no lone surrogates.
    let key = name === "__proto__" ? "__proto___" : name.toWellFormed();
    while (key in map) key += "_";
    map[key] = toPackable(inner);
  }
  return map;
}

/**
 * MessagePack: one map for each record, with the keys and values of the JSON format.
 *
 * A lone surrogate becomes U+FFFD, and the key `__proto__` becomes `__proto___`, since decoders
 * refuse both.
 */
export function msgpackFormat(options: FormatOptions = {}): Format<Uint8Array> {
  const check = new Check("create msgpack format");
  const layout = new Layout(check.options(options, FORMAT_OPTIONS), check);
  return binaryFormat({
    binary: true,
    mediaType: "application/vnd.msgpack",
    encode: (entry, out) =>
      out.append(encodeMsgpack(toPackable(layout.flatten(layout.renameFile(entry))))),
  });
}
