/**
 * A structured logger for Deno and Bun services. It gives each HTTP request its own log context,
 * formats in a Web Streams pipeline, drops and counts rather than block when an output lags, and
 * rotates files safely.
 *
 * ```ts
 * import { createLogger, jsonOutput, log, setLogger } from "@spillway/log";
 *
 * log.info("Works with no set-up", { answer: 42 });
 *
 * setLogger(createLogger({ fields: { service: "api" }, output: jsonOutput() }));
 * log.child({ user: 7 }).warn("Card declined", { amount: 12.5 });
 * ```
 *
 * @module
 */

// @ts-types="./exports.ts"
export * from "./first_copy.ts";
