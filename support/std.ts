/** Everything that Spillway takes from `@std`, with types that hold for each source of it. */

import * as stdColors from "#std/fmt/colors";
import { sprintf as stdSprintf } from "#std/fmt/printf";
import { encode } from "#std/msgpack/encode";

/** Wraps text in a terminal style. */
export type Paint = (text: string) => string;

export const blue: Paint = stdColors.blue;
export const bold: Paint = stdColors.bold;
export const cyan: Paint = stdColors.cyan;
export const dim: Paint = stdColors.dim;
export const green: Paint = stdColors.green;
export const magenta: Paint = stdColors.magenta;
export const red: Paint = stdColors.red;
export const yellow: Paint = stdColors.yellow;

export const sprintf: (format: string, ...args: unknown[]) => string = stdSprintf;

export const encodeMsgpack = encode as (value: unknown) => Uint8Array;
