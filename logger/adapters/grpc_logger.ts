import { Check } from "../../internal/options.ts";
import { DEBUG, ERROR, INFO } from "../../record/level.ts";
import { Call } from "../call_arguments.ts";
import type { Logger } from "../logger.ts";
import { checkLogger } from "../logger_node.ts";
import { readConsole } from "./console_arguments.ts";

/** The part of the console that `@grpc/grpc-js` logs to. */
export type GrpcLogger = Record<"debug" | "info" | "error", (...args: unknown[]) => void>;

/**
 * Adapts `logger` for the `setLogger` of `@grpc/grpc-js`.
 *
 * ```ts no-run
 * import * as grpc from "@grpc/grpc-js";
 * import { grpcLogger, log } from "@spillway/log";
 *
 * grpc.setLogger(grpcLogger(log.named("grpc")));
 * ```
 */
export function grpcLogger(logger: Logger): GrpcLogger {
  const node = checkLogger(logger, new Check("create gRPC logger"));
  const at = (rank: number) => (...args: unknown[]): void => {
    if (node.threshold() <= rank) node.emit(rank, new Call(readConsole, args));
  };
  return { debug: at(DEBUG), info: at(INFO), error: at(ERROR) };
}
