// A worker logs far more than a pipe holds, in one turn, and the main thread says when it is through.
import process from "node:process";
import { createLogger, jsonOutput } from "../../../mod.ts";

if ("WorkerGlobalScope" in globalThis || globalThis.Bun?.isMainThread === false) {
  const logger = createLogger({ output: jsonOutput() });
  for (let n = 0; n < 5000; n++) logger.error("Numbered", { n, text: "x".repeat(1000) });
  self.postMessage(logger.stats());
} else {
  new Worker(import.meta.url, { type: "module" }).onmessage = ({ data }) => {
    console.error(JSON.stringify(data));
    process.kill(process.pid, "SIGKILL");
  };
}
