/** Everything that the library takes from `@std`, with types that hold for each source of it. */

import * as colors from "#std/fmt/colors";
import { decode } from "#std/msgpack/decode";
import { encode } from "#std/msgpack/encode";

/** Wraps text in a terminal style. */
export type Paint = (text: string) => string;

export const blue: Paint = colors.blue;
export const bold: Paint = colors.bold;
export const cyan: Paint = colors.cyan;
export const dim: Paint = colors.dim;
export const green: Paint = colors.green;
export const magenta: Paint = colors.magenta;
export const red: Paint = colors.red;
export const yellow: Paint = colors.yellow;

export const encodeMsgpack = encode as (value: unknown) => Uint8Array;
export const decodeMsgpack = decode as (bytes: Uint8Array) => unknown;
