/** What a container's runtime or a log viewer puts around a program's line. */

import { withoutStyles } from "../../internal/text.ts";
import type { Struct } from "../../record/value.ts";
import { readRank, readTime } from "../spellings.ts";

/** A line, taken apart. */
export interface Line {
  /** The line as it is shown, if it turns out to be text. */
  readonly whole: string;
  /** What the program wrote. */
  readonly content: string;
  readonly time?: number;
  readonly service?: string;
  readonly pod?: string;
  /** `stdout` or `stderr`, where the runtime tells them apart. */
  readonly stream?: string;
  /** Whether the runtime split the program's line here, so that the stream's next line goes on with it. */
  readonly isPartial?: boolean;
  /** Whether it was inside a record of Docker's, so that its time is not in `whole`. */
  readonly isEnveloped?: boolean;
}

/** The same for all lines from one program's stdout or stderr. */
export const streamKeyOf = ({ pod, service, stream }: Line): string =>
  service || stream ? `${pod} ${service} ${stream}` : "";

/** What may stand before a program's line, in this order. */
const PREFIXES = [
  // docker compose, or kubectl --prefix
  /(?!\d+ *\|)(?<service>[\w.-]{1,200}) *\| ?|\[pod\/(?<pod>[^\s/]{1,253})\/(?<container>[^\s\]]{1,253})\] /,
  // Their times, and journalctl's, which has no year
  /(?:(?<time>\d{4}-\d\d-\d\dT[\d:.+-]{7,29}[\dZ]):?|(?<day>[A-Z][a-z]{2} [ \d]\d [\d:.]{8,15}))(?: |$)/,
  // CRI, or the host and the unit of journalctl and syslog
  /(?<stream>std(?:out|err)) (?<tag>[FP])(?: |$)|\S{1,255} [\w./@-]{1,64}\[\d+\]: /,
  // A priority for the journal, or syslog's sign that JSON follows
  /(?:<\d>|@cee:) ?/,
];
let prefix: RegExp | undefined;
/** stern's namespace, pod and container. They look like words, so they count only before a record. */
const STERN = /^(?:[a-z\d-]{1,63} )??([a-z\d.]{1,63}-[a-z\d.-]{1,200}) ([a-z\d-]{1,63})(?: |$)/;
// deno-lint-ignore no-control-regex
const ERASE_LINE = /^(?:\x1b\[[012]?K)+/;
const DAY_MS = 86_400_000;

/** The latest time with this day and clock that is not well after the file was last written. */
function inLatestYear(day: string, modified: number): number | undefined {
  const year = new Date(modified).getFullYear();
  const times = [year, year - 1].map((each) => readTime(`${day} ${each}`));
  return times.find((time) => time !== undefined && time <= modified + DAY_MS);
}

/** Takes the prefixes off a line of a file that was last `modified` then. */
export function unwrap(raw: string, modified: number): Line {
  const whole = raw.replace(ERASE_LINE, "");
  const plain = whole.startsWith("\x1b") ? withoutStyles(whole) : whole;
  prefix ??= new RegExp(`^${PREFIXES.map(({ source }) => `(?:${source})?`).join("")}`);
  const { 0: found, groups } = prefix.exec(plain)!;
  const { service, pod, container, time, day, stream, tag } = groups!;
  // `ERROR | It failed` is not from a service that is called ERROR.
  if (!found || (service && readRank(service) !== undefined)) return { whole, content: plain };
  return {
    whole,
    content: plain.slice(found.length),
    time: day ? inLatestYear(day, modified) : readTime(time),
    service: service ?? container,
    pod,
    stream,
    isPartial: tag === "P",
  };
}

/** The same line as stern would have written it, if it can be that. */
export function asFromStern(
  { whole, content, ...prefixed }: Line,
  modified: number,
): Line | undefined {
  if (Object.keys(prefixed).length > 0) return undefined;
  const [found, pod, service] = STERN.exec(content) ?? [];
  return found
    ? { ...unwrap(content.slice(found.length), modified), whole, pod, service }
    : undefined;
}

const DOCKER_KEYS = ["log", "stream", "time", "attrs"];

/** The line in a record of Docker's JSON files, if `pairs` are one. */
export function fromDocker(pairs: Struct, { service, pod }: Line): Line | undefined {
  const [log, stream] = [pairs.get("log"), pairs.get("stream")];
  if (typeof log !== "string" || (stream !== "stdout" && stream !== "stderr")) return undefined;
  // Fluent Bit writes the same keys and more, for whole lines that have lost their newline.
  const isPartial = !log.endsWith("\n") && pairs.keys.every((key) => DOCKER_KEYS.includes(key));
  const content = isPartial ? log : log.trimEnd();
  const time = readTime(pairs.get("time"));
  const isEnveloped = time !== undefined;
  return { whole: content, content, time, service, pod, stream, isPartial, isEnveloped };
}
