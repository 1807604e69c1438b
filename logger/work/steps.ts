import { detach, head } from "../../internal/text.ts";
import { toSeconds } from "../../internal/units.ts";
import { Shape } from "../../record/shape.ts";
import { Struct } from "../../record/value.ts";

/** A unit keeps this many names of steps apart. Further names are counted together. */
const MOST_STEPS = 100;
const OTHERS = "(others)";
const LONGEST_NAME = 100;
const TOTAL = new Shape(["count", "duration"], true);
/** The estimated bytes of a step's total, without its name. */
const TOTAL_SIZE = 40;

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
  /** The estimated bytes of the totals. */
  size = 0;
  readonly #byName = new Map<string, Runs>();

  /** Counts a run that began at `start`, on the clock of `performance.now`, and returns what ends it. */
  begin(name: string, start: number): (end: number) => void {
    if (name.length > LONGEST_NAME) name = detach(head(name, LONGEST_NAME));
    if (this.#byName.size >= MOST_STEPS && !this.#byName.has(name)) name = OTHERS;
    const runs = this.#byName.get(name) ?? this.#add(name);
    runs.count++;
    runs.running++;
    runs.ms -= start;
    return (end) => {
      runs.running--;
      runs.ms += end;
    };
  }

  #add(name: string): Runs {
    const runs = { count: 0, running: 0, ms: 0 };
    this.#byName.set(name, runs);
    this.size += name.length + TOTAL_SIZE;
    return runs;
  }

  /** The field `steps`. A run that has not ended counts up to now, which shows where work was stuck. */
  totals(): Struct {
    const names: string[] = [];
    const totals: Struct[] = [];
    this.#byName.forEach(({ count, running, ms }, name) => {
      if (running > 0) ms += running * performance.now();
      names.push(name);
      totals.push(new Struct(TOTAL, [count, toSeconds(Math.max(ms, 0))]));
    });
    return new Struct(Shape.of(names), totals);
  }
}
