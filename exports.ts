/** The public names, with their types and their documentation. */

export type { Writer, WriterSync } from "#std/io/types";

export type { Disposes, DisposesAsync, Undo } from "./internal/disposal.ts";
export { newId } from "./internal/ids.ts";
export type { TlsOptions } from "./internal/runtime/sockets.ts";

export type { AnyFields, Fields, LogRecord } from "./record/entry.ts";
export { type Lazy, lazy, type Serializers } from "./record/lazy.ts";
export { type Level, parseLevel } from "./record/level.ts";
export type { Censor, RedactOptions } from "./record/masking/redact_rules.ts";
export type { Span, SpanContext } from "./record/trace.ts";

export { consoleOutput, type ConsoleOutputOptions } from "./outputs/console_output.ts";
export {
  type ByteWriter,
  stderr,
  stdout,
  type SyncByteWriter,
} from "./outputs/destinations/byte_writer.ts";
export type { Destination } from "./outputs/destinations/destination.ts";
export {
  type BaseFileWriter,
  FileWriter,
  type FileWriterOptions,
} from "./outputs/destinations/file_writer.ts";
export { datadogFormat } from "./outputs/formats/datadog.ts";
export { ecsFormat } from "./outputs/formats/ecs.ts";
export type { Format } from "./outputs/formats/format.ts";
export { googleCloudFormat, type GoogleCloudOptions } from "./outputs/formats/google_cloud.ts";
export { journalFormat } from "./outputs/formats/journal.ts";
export { jsonFormat, logstashFormat } from "./outputs/formats/json.ts";
export type { FormatOptions } from "./outputs/formats/layout.ts";
export { logfmtFormat } from "./outputs/formats/logfmt.ts";
export { msgpackFormat } from "./outputs/formats/msgpack.ts";
export type { RecordSizeOptions } from "./outputs/formats/record_size.ts";
export { terminalFormat, type TerminalOptions } from "./outputs/formats/terminal.ts";
export { type MemoryOptions, type MemoryOutput, memoryOutput } from "./outputs/memory_output.ts";
export type { SocketOptions } from "./outputs/network/address.ts";
export {
  type BatchOptions,
  type DeliveryOptions,
  type Envelope,
  type HttpOptions,
  httpOutput,
  type RetryOptions,
} from "./outputs/network/http_output.ts";
export { type NsqOptions, nsqOutput } from "./outputs/network/nsq_output.ts";
export { type OtlpOptions, otlpOutput } from "./outputs/network/otlp_output.ts";
export { type SentryOptions, sentryOutput } from "./outputs/network/sentry_output.ts";
export { SocketWriter } from "./outputs/network/socket_writer.ts";
export {
  type Facility,
  type SyslogOptions,
  syslogOutput,
} from "./outputs/network/syslog_output.ts";
export { type ChannelOptions, outputChannel } from "./outputs/output_channel.ts";
export {
  discardOutput,
  filterOutput,
  levelOutput,
  minLevelOutput,
  multiOutput,
  type TrimOptions,
  trimOutput,
  uidOutput,
} from "./outputs/routing.ts";
export { type SampleOptions, sampleOutput } from "./outputs/sample_output.ts";
export { type SpoolOptions, spoolOutput } from "./outputs/spool/spool_output.ts";
export {
  type FormatOutputOptions,
  jsonOutput,
  logfmtOutput,
  logstashOutput,
  msgpackOutput,
  type PipelineOptions,
  streamOutput,
  type StreamOutputOptions,
} from "./outputs/stream_output.ts";
export type { BufferOptions } from "./outputs/streams/buffer_options.ts";
export type {
  ManagedOutput,
  Output,
  OutputLike,
  Stats,
  WaitOptions,
} from "./outputs/streams/output.ts";
export { FormatStream } from "./outputs/streams/pipeline.ts";
export type { ByteTransform } from "./outputs/through.ts";
export { type UntilErrorOptions, untilErrorOutput } from "./outputs/until_error_output.ts";

export { RotatingWriter } from "./rotate/rotating_writer.ts";
export type { RotatingWriterOptions } from "./rotate/rotation_options.ts";

export { captureConsole, type GrpcLogger, grpcLogger } from "./logger/adapters/console.ts";
export { type MockLogger, mockLogger, type RecordMatcher } from "./logger/adapters/mock_logger.ts";
export {
  type PinoChildOptions,
  type PinoLogger,
  pinoLogger,
  type PinoMethod,
  type PinoMethods,
  type PinoOptions,
} from "./logger/adapters/pino_logger.ts";
export type { PinoRedact } from "./logger/adapters/pino_options.ts";
export { attachFields, type Settled, withFields, withLogger } from "./logger/context.ts";
export { createLogger, type LoggerOptions } from "./logger/create_logger.ts";
export { fromContext, getLogger, libraryLogger, log, setLogger } from "./logger/default_logger.ts";
export { type AuditOptions, logAudit } from "./logger/log_audit.ts";
export type { ChildOptions, LevelSpec, Logger, LogMethod, PrintfMethod } from "./logger/logger.ts";
export { nopLogger } from "./logger/logger_node.ts";
export { flushOnSignals } from "./logger/program_end.ts";
export {
  type OnlyKnown,
  type TypedFields,
  type TypedLogger,
  typedLogger,
  type TypedLogMethod,
} from "./logger/typed_logger.ts";
export {
  annotate,
  type Annotation,
  type AnnotationPart,
  timeStep,
} from "./logger/work/annotate.ts";
export { contextHeaders, idFromContext } from "./logger/work/context_headers.ts";
export { type FetchOptions, logFetch } from "./logger/work/log_fetch.ts";
export { logTask, type TaskOptions } from "./logger/work/log_task.ts";
export type { SampleRule } from "./logger/work/sampler.ts";

export {
  accessHandler,
  headerHandler,
  loggerHandler,
  methodHandler,
  refererHandler,
  remoteAddrHandler,
  requestHandler,
  requestIdHandler,
  traceHandler,
  urlHandler,
  userAgentHandler,
} from "./handlers/chained_handlers.ts";
export type { ProxyOptions } from "./handlers/client_address.ts";
export { elysiaLogger } from "./handlers/elysia_logger.ts";
export { chain, type Handler, type Middleware, type Reply } from "./handlers/handler.ts";
export { type HonoContext, honoLogger } from "./handlers/hono_logger.ts";
export { logNodeRequests, type NodeMiddleware } from "./handlers/log_node_requests.ts";
export { logRequests } from "./handlers/log_requests.ts";
export {
  logRoutes,
  type RouteEntry,
  type RouteHandler,
  type RouteParams,
} from "./handlers/log_routes.ts";
export { logServers } from "./handlers/log_servers.ts";
export type { NodeRequest, NodeResponse } from "./handlers/node_messages.ts";
export { fromRequest, idFromRequest } from "./handlers/request_context.ts";
export type {
  AccessFields,
  AccessOptions,
  LogRequestsOptions,
  RequestIdOptions,
} from "./handlers/request_options.ts";

export { readLogs, type ReadOptions } from "./read/read_logs.ts";
