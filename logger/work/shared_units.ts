import { shareContext } from "../context.ts";
import { annotate } from "./annotate.ts";
import { contextHeaders } from "./context_headers.ts";
import { timeStep } from "./time_step.ts";

/** Lets other copies of the package add to this copy's requests and tasks. */
export function shareUnits(): void {
  const context = shareContext();
  if (context.annotate) return;
  Object.assign(context, { annotate, contextHeaders, timeStep });
}
