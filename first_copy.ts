/**
 * A process can have several copies of this package, as when a library brings its own, or after a save
 * under `bun --hot`. Each of them exports what the first one does. So there is one context, one default
 * logger and one writer for stdout, and no other file needs to know of copies.
 */

import * as own from "./exports.ts";
import { warnOnce } from "./internal/report.ts";
import { VERSION } from "./internal/version.ts";

interface Copy {
  readonly version: string;
  readonly exports: typeof own;
}

const FIRST_COPY = Symbol.for("spillway: first copy");

function firstCopy(): Copy {
  if (!(FIRST_COPY in globalThis)) {
    const value: Copy = { version: VERSION, exports: own };
    Object.defineProperty(globalThis, FIRST_COPY, { value, configurable: true });
  }
  const first: Copy = Reflect.get(globalThis, FIRST_COPY);
  if (
    first.version !== VERSION && first.version.localeCompare(VERSION, "en", { numeric: true }) < 0
  ) {
    warnOnce(
      `version ${first.version} was imported before ${VERSION}, and serves in its place; ` +
        "import the newer one first, or install only that",
    );
  }
  return first;
}

export const {
  accessHandler,
  annotate,
  attachFields,
  captureConsole,
  chain,
  consoleOutput,
  contextHeaders,
  createLogger,
  datadogFormat,
  discardOutput,
  ecsFormat,
  elysiaLogger,
  FileWriter,
  filterOutput,
  flushOnSignals,
  FormatStream,
  fromContext,
  fromRequest,
  getLogger,
  googleCloudFormat,
  grpcLogger,
  headerHandler,
  honoLogger,
  httpOutput,
  idFromContext,
  idFromRequest,
  journalFormat,
  jsonFormat,
  jsonOutput,
  lazy,
  levelOutput,
  libraryLogger,
  log,
  logAudit,
  logFetch,
  logfmtFormat,
  logfmtOutput,
  loggerHandler,
  logNodeRequests,
  logRequests,
  logRoutes,
  logServers,
  logstashFormat,
  logstashOutput,
  logTask,
  memoryOutput,
  methodHandler,
  minLevelOutput,
  mockLogger,
  msgpackFormat,
  msgpackOutput,
  multiOutput,
  newId,
  nopLogger,
  nsqOutput,
  otlpOutput,
  outputChannel,
  parseLevel,
  pinoLogger,
  readLogs,
  refererHandler,
  remoteAddrHandler,
  requestHandler,
  requestIdHandler,
  RotatingWriter,
  sampleOutput,
  sentryOutput,
  setLogger,
  SocketWriter,
  spoolOutput,
  stderr,
  stdout,
  streamOutput,
  syslogOutput,
  terminalFormat,
  timeStep,
  traceHandler,
  trimOutput,
  typedLogger,
  uidOutput,
  untilErrorOutput,
  urlHandler,
  userAgentHandler,
  withFields,
  withLogger,
} = { ...own, ...firstCopy().exports };

// These are for `tsc`, which does not follow the directive in `mod.ts`.
export type * from "./exports.ts";
export type FileWriter = own.FileWriter;
export type FormatStream = own.FormatStream;
export type RotatingWriter = own.RotatingWriter;
export type SocketWriter = own.SocketWriter;
