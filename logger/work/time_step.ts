import { Check, show } from "../../internal/options.ts";
import { toSeconds } from "../../internal/units.ts";
import { INFO } from "../../record/level.ts";
import { type Settled, whenSettled } from "./settled.ts";
import { Steps } from "./steps.ts";
import { currentUnit, type UnitOfWork } from "./unit_of_work.ts";

/** Counts a run of the step `name` that began at `start`, and returns what ends the run. */
export function beginStep(
  unit: UnitOfWork | undefined,
  name: string,
  start: number,
): ((end: number) => void) | undefined {
  return unit && !unit.isOver ? (unit.steps ??= new Steps()).begin(name, start) : undefined;
}

/** Starts to time a step of the current unit. The returned function ends it, the first time. */
function startTiming(name: string): () => void {
  let unit = currentUnit();
  const start = performance.now();
  const endRun = beginStep(unit, name, start);
  return () => {
    const end = performance.now();
    if (unit?.isOver) {
      const steps = { [name]: { count: 1, duration: toSeconds(end - start) } };
      unit.write(INFO, "A step ended after the closing record", { steps });
    } else if (unit) endRun!(end);
    unit = undefined;
  };
}

/**
 * Runs `fn`, and adds its time to the field `steps` of the current request's or task's closing record,
 * as in `steps: { db: { count: 2, duration: 0.012 } }`. It returns or throws what `fn` does. Outside
 * a request or a task it only runs `fn`.
 *
 * ```ts
 * import { logTask, timeStep } from "@spillway/log";
 *
 * await logTask("report", async () => {
 *   const rows = await timeStep("db", () => Promise.resolve([1, 2, 3]));
 *   using _ = timeStep("render");
 *   return rows.join();
 * });
 * ```
 *
 * - Durations are in seconds, and add up even if the steps overlap.
 * - A unit has up to 100 names of up to 100 characters. Further names count as `(others)`.
 * - A step that is still running counts up to the closing record. When it ends, it logs its whole
 *   time in a record of its own, at info.
 */
export function timeStep<Result>(name: string, fn: () => Result): Settled<Result>;
/** Times a step until the end of a `using` block. */
export function timeStep(name: string): Disposable;
export function timeStep(name: string, fn?: () => unknown): unknown {
  new Check("time a step").optionalFunction("the second argument", fn);
  const end = startTiming(typeof name === "string" ? name : show(name));
  return fn ? whenSettled(fn, end, end) : { [Symbol.dispose]: end };
}
