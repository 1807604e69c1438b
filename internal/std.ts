/** Everything that the library takes from `@std`, with types that hold for each source of it. */

import { decode } from "#std/msgpack/decode";
import { encode } from "#std/msgpack/encode";

export const encodeMsgpack = encode as (value: unknown) => Uint8Array;
export const decodeMsgpack = decode as (bytes: Uint8Array) => unknown;
