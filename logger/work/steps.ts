import { detach, head } from "../../support/text.ts";
import { toSeconds } from "../../support/units.ts";

/** A unit keeps this many names of steps apart. Further names are counted together. */
const MOST_STEPS = 100;
const OTHERS = "(others)";
const LONGEST_NAME = 100;

/** The runs of one step. */
interface Runs {
  count: number;
  /** How many have not ended yet. */
  running: number;
  /** The sum of the times at which runs ended, less the sum of those at which runs began. */
  ms: number;
}

/** The steps that one unit of work has timed. */
export class Steps {
  readonly #byName = new Map<string, Runs>();

  /** Counts a run that began at `start`, on the clock of `performance.now`, and returns what ends it. */
  begin(name: string, start: number): (end: number) => void {
    if (name.length > LONGEST_NAME) name = detach(head(name, LONGEST_NAME));
    if (this.#byName.size >= MOST_STEPS && !this.#byName.has(name)) name = OTHERS;
    const runs = this.#byName.get(name) ?? { count: 0, running: 0, ms: 0 };
    this.#byName.set(name, runs);
    runs.count++;
    runs.running++;
    runs.ms -= start;
    return (end) => {
      runs.running--;
      runs.ms += end;
    };
  }

  /** The field `steps`. A run that has not ended counts up to now, which shows where work was stuck. */
  totals(): Record<string, { count: number; duration: number }> {
    const now = performance.now();
    return Object.fromEntries(
      [...this.#byName].map(([name, { count, running, ms }]) => [
        name,
        { count, duration: toSeconds(Math.max(ms + running * now, 0)) },
      ]),
    );
  }
}
