// The loggers, each set up to write JSON lines to `path`, or to stdout if there is none.
import { AsyncLocalStorage } from "node:async_hooks";
import fs from "node:fs";
import { EventEmitter, once } from "node:events";
import process from "node:process";
import type { DestinationStream, Logger as Pino } from "pino";
import type { Logger as LogTape } from "@logtape/logtape";
import type { Logger as Winston } from "winston";
import type { Logger } from "../../mod.ts";
import type { Case } from "./channel.ts";
import { BOUND, SECRETS } from "./workloads.ts";
import { loadSpillway } from "./load_spillway.ts";

type Fields = Record<string, unknown>;

/** A logger, and how to call it. */
export interface Subject<Own = unknown> {
  root: Own;
  bound: Own;
  child(logger: Own, fields: Fields): Own;
  info(logger: Own, message: string, fields?: Fields): void;
  error(logger: Own, message: string, error: Error): void;
  close(): Promise<void>;
}

type SetUp<Own = unknown> = (given: Case) => Promise<Subject<Own>>;

const secretsOf = (workload?: string) => workload === "redaction" ? SECRETS : undefined;

async function spillway(
  { path, workload, format = "json", rotating, spool, module, redactCredentials }: Case,
): Promise<Subject<Logger>> {
  const lib = await loadSpillway(module);
  const file = rotating
    ? new lib.RotatingWriter(path, { maxSize: "10MB" })
    : path && !spool && new lib.FileWriter(path);
  const root = lib.createLogger({
    output: spool
      ? lib.spoolOutput(() => new Promise(() => {}), { dir: path })
      : lib[`${format}Output`]?.(file) ??
        lib.streamOutput(file, { format: lib[`${format}Format`]() }),
    redact: secretsOf(workload),
    ...redactCredentials === false && { redactCredentials },
  });
  return {
    root,
    bound: root.child(BOUND),
    child: (logger, fields) => logger.child(fields),
    info: (logger, message, fields) => logger.info(message, fields),
    error: (logger, message, error) => logger.error(message, error),
    async close() {
      // A spool's records only have to reach its files, whose lines the runner counts.
      if (spool) return void await root.close({ timeout: 0 });
      if (!await root.close({ timeout: 60_000 })) throw new Error(JSON.stringify(root.stats()));
    },
  };
}

type Destination = DestinationStream & { end(): void };

/** Gathers lines and writes them 64 KiB at a time. It loses them if the process ends abruptly. */
function batchingDestination(path?: string): Destination {
  const fd = path ? fs.openSync(path, "a") : 1;
  let text = "";
  const end = () => {
    fs.writeFileSync(fd, text);
    text = "";
  };
  return { end, write: (line) => (text += line).length >= 65_536 && end() };
}

const pino =
  (open: (lib: typeof import("pino"), path?: string) => Destination): SetUp<Pino> =>
  async ({ path, workload }) => {
    const { default: lib } = await import("pino");
    const destination = open(lib, path);
    const root = lib({ base: null, redact: secretsOf(workload) }, destination);
    return {
      root,
      bound: root.child(BOUND),
      child: (logger, fields) => logger.child(fields),
      info: (logger, message, fields) =>
        fields ? logger.info(fields, message) : logger.info(message),
      error: (logger, message, err) => logger.error({ err }, message),
      async close() {
        const closed = destination instanceof EventEmitter && once(destination, "close");
        destination.end();
        await closed;
      },
    };
  };
const stock = (options: object) =>
  pino((lib, path) => lib.destination({ dest: path ?? 1, ...options }));

async function logtape({ path }: Case): Promise<Subject<LogTape>> {
  const lib = await import("@logtape/logtape");
  const { getFileSink } = await import("@logtape/file");
  const formatter = lib.jsonLinesFormatter;
  const stream = () => new WritableStream({ write: (bytes) => fs.writeFileSync(1, bytes) });
  await lib.configure({
    sinks: {
      out: path ? getFileSink(path, { formatter }) : lib.getStreamSink(stream(), { formatter }),
    },
    loggers: [
      { category: "bench", lowestLevel: "info", sinks: ["out"] },
      { category: ["logtape", "meta"], sinks: [] },
    ],
    contextLocalStorage: new AsyncLocalStorage(),
  });
  const root = lib.getLogger("bench");
  return {
    root,
    bound: root.with(BOUND),
    child: (logger, fields) => logger.with(fields),
    info: (logger, message, fields) => fields ? logger.info(message, fields) : logger.info(message),
    error: (logger, message, error) => logger.error(message, { error }),
    close: () => lib.reset(),
  };
}

async function winston({ path }: Case): Promise<Subject<Winston>> {
  const { default: lib } = await import("winston");
  const stream = path ? fs.createWriteStream(path, { flags: "a" }) : process.stdout;
  const root = lib.createLogger({
    format: lib.format.combine(lib.format.timestamp(), lib.format.json()),
    transports: [new lib.transports.Stream({ stream })],
  });
  return {
    root,
    bound: root.child(BOUND),
    child: (logger, fields) => logger.child(fields),
    info: (logger, message, fields) => fields ? logger.info(message, fields) : logger.info(message),
    error: (logger, message, error) => logger.error(message, error),
    async close() {
      await once(root.end(), "finish");
      await new Promise((resolve) => stream.write("", resolve));
    },
  };
}

export const SUBJECTS: Record<string, SetUp> = {
  Spillway: spillway,
  pino: stock({ sync: true }),
  "pino, buffered": stock({ sync: true, minLength: 8192 }),
  "pino, async": stock({ sync: false, minLength: 8192 }),
  "pino, batching": pino((_, path) => batchingDestination(path)),
  LogTape: logtape,
  winston,
};
