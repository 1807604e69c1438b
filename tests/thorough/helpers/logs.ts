import { createLogger, getLogger, setLogger } from "../../../mod.ts";

/** A logger whose records and own failures are kept in arrays. */
export function capture(options = {}) {
  const records = [];
  const errors = [];
  const logger = createLogger({
    level: "trace",
    output: (record) => void records.push(record),
    onError: (error) => errors.push(error),
    ...options,
  });
  return { logger, records, errors };
}

/** Makes `logger` the default logger, until the end of a `using` block. */
export function asDefault(logger) {
  const before = getLogger();
  setLogger(logger);
  return { [Symbol.dispose]: () => setLogger(before) };
}

/** The fields of the record that logging `fields` gives. */
export function logged(fields, options) {
  const { logger, records } = capture(options);
  logger.info("test", fields);
  return records[0].fields;
}

/** A stream that keeps what it is given. While it is stalled, it takes nothing. */
export function collector({ stalled = false } = {}) {
  const chunks = [];
  let gate = stalled ? Promise.withResolvers() : undefined;
  const sink = {
    closed: false,
    stream: new WritableStream({
      async write(chunk) {
        await gate?.promise;
        chunks.push(chunk);
      },
      close: () => void (sink.closed = true),
    }),
    chunks,
    resume() {
      gate?.resolve();
      gate = undefined;
    },
    bytes: () => concat(chunks),
    text: () => new TextDecoder().decode(sink.bytes()),
    json: () => parseLines(sink.text()),
  };
  return sink;
}

export function concat(chunks) {
  const bytes = new Uint8Array(chunks.reduce((sum, chunk) => sum + chunk.length, 0));
  chunks.reduce((at, chunk) => (bytes.set(chunk, at), at + chunk.length), 0);
  return bytes;
}

export const bytesOf = (text) => new TextEncoder().encode(text);

export const linesOf = (text) => text.split("\n").filter(Boolean);

export const parseLines = (text) => linesOf(text).map((line) => JSON.parse(line));

/**
 * Parses what a running program has written so far. Even one write can be seen in parts: Linux lets
 * a file grow one page at a time, and a pipe or a socket is read in pieces.
 */
export const parseWholeLines = (text) => parseLines(text.slice(0, text.lastIndexOf("\n") + 1));

export const range = (length) => Array.from({ length }, (_, index) => index);

export const total = ({ written, dropped, failed, queued }) => written + dropped + failed + queued;

/** Fails at the first of `numbers` that is not its own index, without printing them all. */
export function assertSequence(numbers, length) {
  const wrong = numbers.findIndex((number, index) => number !== index);
  if (wrong >= 0) throw new Error(`Expected record ${wrong}, found ${numbers[wrong]}`);
  if (numbers.length !== length) throw new Error(`Expected ${length} records: ${numbers.length}`);
}

export const nextTurn = () => new Promise((resolve) => setImmediate(resolve));

/** Waits until `condition` gives something, and returns that. */
export async function until(condition, timeout = 20_000) {
  for (const deadline = Date.now() + timeout; Date.now() < deadline;) {
    const result = await condition();
    if (result) return result;
    await new Promise((resolve) => setTimeout(resolve, 2));
  }
  throw new Error(`Timed out waiting for ${condition}`);
}
