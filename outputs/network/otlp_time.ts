/**
 * A record's time is in milliseconds, and Loki takes two records with the same time and message for
 * one. So each record gets its own nanosecond within its millisecond, in the order of the records.
 */

/** Gives the next record's time in nanoseconds, as text, from its time in milliseconds. */
export type Clock = (time: number) => string;

/** The count starts again once it has passed this, which leaves room for a burst in one millisecond. */
const ROUND = 800_000;

const clocks = new Map<string, Clock>();
/** A random start keeps the processes of one service apart. */
let start: number | undefined;

function newClock(): Clock {
  let count = start ??= Math.floor(Math.random() * ROUND);
  let last = NaN;
  return (time) => {
    if (time !== last) count %= ROUND;
    last = time;
    return String(BigInt(Math.round(time)) * 1_000_000n + BigInt(count++));
  };
}

/** The clock that all outputs to `destination` share. */
export function clockFor(destination: string): Clock {
  if (!clocks.has(destination)) clocks.set(destination, newClock());
  return clocks.get(destination)!;
}
