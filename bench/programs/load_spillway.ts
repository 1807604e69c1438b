import type * as Spillway from "../../mod.ts";

/** Imports a checkout of Spillway. A second checkout in one process would otherwise run the first one's code. */
export function loadSpillway(module = "../../mod.ts"): Promise<typeof Spillway> {
  Reflect.deleteProperty(globalThis, Symbol.for("spillway: first copy"));
  return import(module);
}
