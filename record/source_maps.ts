/** Rewrites stacks so that they name the source, and not the bundle that was built from it. */

import { parseUrl } from "../internal/addresses.ts";
import { pathOfUrl } from "../internal/runtime/files.ts";
import { escapeUnsafe } from "../internal/text.ts";
import { type SourcePlace, sourcePlaceOf } from "./source_map_files.ts";
import { isList, mapValues, Struct, type Value } from "./value.ts";

/** A frame that ends in a place, with its start, its file, its line and its column. */
const FRAME =
  /^( +at (?:[^\n(]{0,200}? \(|async )?)((?:file:|\/|[A-Za-z]:[\\/])[^\n]{0,1024}):(\d{1,9}):(\d{1,9})(?=\)?$)/gm;
/** A stack can come from outside, and each frame may cost a look at the disk. */
const MOST_FRAMES = 100;
/** A bundle can be built from other bundles. */
const MOST_MAPS_IN_A_ROW = 4;

function urlOf(file: string): URL | undefined {
  if (file.startsWith("file:")) return parseUrl(file);
  const path = file.replaceAll("\\", "/").replace(/[%?#]/g, encodeURIComponent);
  return parseUrl(`file://${path[0] === "/" ? "" : "/"}${path}`);
}

/** The place in the source, or `undefined` if no map leads away from `start`. */
function follow(start: SourcePlace): SourcePlace | undefined {
  let place = start;
  for (let count = 0; count < MOST_MAPS_IN_A_ROW; count++) {
    const next = sourcePlaceOf(place);
    if (!next) break;
    const isSameFile = next.url.href === place.url.href;
    place = next;
    if (isSameFile) break;
  }
  return place === start ? undefined : place;
}

/** `stack` with the source's file, line and column in each frame that has a usable map. */
export function mapStack(stack: string): string {
  let frames = 0;
  return stack.replace(FRAME, (frame, start: string, file: string, line, column) => {
    const url = ++frames <= MOST_FRAMES ? urlOf(file) : undefined;
    const place = url && follow({ url, line: Number(line), column: Number(column) });
    if (!place) return frame;
    const asPath = !file.startsWith("file:") && place.url.protocol === "file:";
    const source = (asPath && pathOfUrl(place.url)) || place.url.href;
    return `${start}${escapeUnsafe(source)}:${place.line}:${place.column}`;
  });
}

function mapStacksIn(value: Value, key: string | number): Value {
  if (typeof value === "string") return key === "stack" ? mapStack(value) : value;
  if (isList(value)) return mapValues(value, mapStacksIn);
  return value instanceof Struct ? value.map(mapStacksIn) : value;
}

/** `fields` with each `stack` in them mapped, at any depth. */
export function withMappedStacks(fields: Struct): Struct {
  return fields.map(mapStacksIn);
}
