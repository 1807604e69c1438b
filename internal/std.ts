/** Everything that the library takes from `@std`, with types that hold for each source of it. */

import { format } from "#std/fmt/bytes";
import { sprintf as formatted } from "#std/fmt/printf";
import { decode } from "#std/msgpack/decode";
import { encode } from "#std/msgpack/encode";

export const encodeMsgpack = encode as (value: unknown) => Uint8Array;
export const decodeMsgpack = decode as (bytes: Uint8Array) => unknown;
export const formatBytes = format as (bytes: number) => string;

/** For one directive with a number or text. Any other use can throw, or needs Deno. */
export const sprintf = formatted as (directive: string, value: number | string) => string;
