// A user's tests under Deno's sanitizers. None flushes or closes anything.
import * as spillway from "../../../mod.ts";

const { createLogger, jsonOutput, logRequests } = spillway;
const test = (name, fn) => Deno.test({ name, fn, sanitizeOps: true, sanitizeResources: true });
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

test("a buffered output", () => createLogger({ output: jsonOutput() }).info("Logged"));
test("a request", async () => {
  await logRequests(async () => await new Response("ok"))(new Request("http://localhost/"));
});
test("a sampler", () => {
  const output = spillway.sampleOutput(jsonOutput(), { first: 0, interval: 20 });
  createLogger({ output }).info("Left out");
});
test("a batch that waits for more records", async () => {
  const output = spillway.httpOutput({ url: Deno.args[0], batch: { age: "1h" } });
  createLogger({ output }).info("Held");
  await pause(1);
});
test("a later test, during which those waits end", () => pause(50));
