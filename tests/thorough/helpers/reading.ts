import { readLogs } from "../../../mod.ts";
import { bytesOf, concat } from "./logs.ts";

export const NOON = Date.parse("2026-01-02T12:00:00.000Z");

/** Record number `n`, a second after the one before. */
export const numbered = (n) => ({
  time: NOON + 1000 * n,
  level: "info",
  message: "Tick",
  fields: { n },
});

export const numbersOf = (records) => records.map(({ fields }) => fields.n);

const asBytes = (data) => typeof data === "string" ? bytesOf(data) : data;

export const formatted = (records, format) => concat(records.map((each) => asBytes(format(each))));

/** A stream of text or bytes, in chunks of `size`. */
export function streamOf(data, size = Infinity) {
  const bytes = asBytes(data);
  let at = 0;
  return new ReadableStream({
    pull(controller) {
      if (at >= bytes.length) return controller.close();
      controller.enqueue(new Uint8Array(bytes.subarray(at, at += size)));
    },
  });
}

/** Starts to read. `records` and `reports` fill as it goes, and `ended` gives any error's message. */
export function reading(source, options = {}) {
  const [records, reports] = [[], []];
  const onError = (error) => reports.push(error.message);
  const reader = readLogs(source, { onError, ...options }).getReader();
  const ended = (async () => {
    for (let next; !(next = await reader.read()).done;) records.push(next.value);
  })().catch((error) => error.message);
  return { records, reports, ended, [Symbol.asyncDispose]: () => reader.cancel().catch(() => {}) };
}

/** Reads to the end. */
export async function read(source, options) {
  const { records, reports, ended } = reading(source, options);
  return { records, reports, error: await ended };
}

/** The records of a log that must have no flaw. */
export async function readClean(source, options) {
  const { records, reports, error } = await read(source, options);
  if (error ?? reports[0]) throw new Error(error ?? reports[0]);
  return records;
}
