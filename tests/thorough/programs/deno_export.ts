// Logs to the standard streams in the given way, beside the console, for Deno's own exporter to see.
import * as spillway from "../../../mod.ts";

const { createLogger, jsonOutput, multiOutput, stderr } = spillway;
const OUTPUTS = {
  "json": () => jsonOutput(),
  "both streams": () => multiOutput(jsonOutput(), jsonOutput(stderr)),
  "with otlpOutput": () => multiOutput(jsonOutput(), spillway.otlpOutput()),
};
const how = Deno.args[0];
if (how !== "log") spillway.setLogger(createLogger({ output: (OUTPUTS[how] ?? OUTPUTS.json)() }));
const { log } = spillway;
log.setLevel("trace");
if (how === "captured") spillway.captureConsole(log);

console.log("From the console");
for (const level of ["trace", "debug", "info", "warn"]) {
  log.log(level, `At ${level}`, { token: "abc" });
}
Deno.telemetry.tracerProvider.getTracer("test").startActiveSpan("query", (span) => {
  log.error("At error", { error: new RangeError("No stock"), span: span.spanContext().spanId });
  span.end();
});
await log.close();
