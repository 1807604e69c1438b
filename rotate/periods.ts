/** Numbers the hours or the days of a time zone, so that a log is rotated when the number grows. */

import type { Check } from "../internal/options.ts";

const [MINUTE, HOUR] = [60_000, 3_600_000];

/** Makes the function that gives a zone's lead on UTC at a time. */
function offsetsIn(timeZone: string, check: Check): (time: number) => number {
  if (timeZone === "local") return (time) => -new Date(time).getTimezoneOffset() * MINUTE;
  let format: Intl.DateTimeFormat;
  try {
    format = new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" });
  } catch {
    check.fail("timeZone", '"local" or a name such as "Europe/Paris"', timeZone, RangeError);
  }
  // Asking takes microseconds, and an offset changes only as a minute starts.
  let last = { minute: NaN, offset: 0 };
  return (time) => {
    const minute = Math.floor(time / MINUTE);
    if (minute === last.minute) return last.offset;
    const [, sign, hours = 0, minutes = 0] = /GMT([+−-])(\d\d):(\d\d)/.exec(format.format(time)) ??
      [];
    last = {
      minute,
      offset: (sign === "+" ? 1 : -1) * (Number(hours) * HOUR + Number(minutes) * MINUTE),
    };
    return last.offset;
  };
}

/** Makes the function that gives the number of the period, of this `length`, that a time is in. */
export function periodsOf(
  length: number,
  timeZone: string | undefined,
  check: Check,
): (time: number) => number {
  if (timeZone === undefined) return (time) => Math.floor(time / length);
  if (length === Infinity) check.refuse("timeZone needs an interval");
  const offsetAt = offsetsIn(check.text("timeZone", timeZone), check);
  // The hour that comes twice, when the clocks go back, is two periods.
  if (length === HOUR) {
    return (time) => Math.floor((time + (offsetAt(time) % HOUR + HOUR) % HOUR) / HOUR);
  }
  return (time) => Math.floor((time + offsetAt(time)) / length);
}
