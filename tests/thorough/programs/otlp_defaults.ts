// Logs to `otlpOutput` with the given options, and so by the variables where those have no address.
import process from "node:process";
import { createLogger, otlpOutput } from "../../../mod.ts";

const { showUrl, ...options } = JSON.parse(process.argv[2] ?? "{}");
// The default address is not the test's own, so nothing is sent there.
if (showUrl) {
  globalThis.fetch = (url) => (console.log(String(url)), Promise.resolve(new Response()));
}
await using logger = createLogger({ output: otlpOutput(options) });
logger.info("Sent");
