// Logs from a worker and from the main thread to one place. The worker is ended as soon as it answers.
import { createLogger, FileWriter, jsonOutput } from "../../../mod.ts";

function logAll(path, writer) {
  const logger = createLogger({ output: jsonOutput(path ? new FileWriter(path) : undefined) });
  for (let n = 0; n < 200; n++) logger.info("Numbered", { writer, n });
}

if ("WorkerGlobalScope" in globalThis || globalThis.Bun?.isMainThread === false) {
  self.onmessage = ({ data: path }) => {
    logAll(path, "worker");
    self.postMessage("done");
    // This holds the worker in its turn, as a slow machine would, until it is terminated.
    for (const end = Date.now() + 300; Date.now() < end;);
  };
} else {
  const [path] = globalThis.Deno?.args ?? Bun.argv.slice(2);
  const worker = new Worker(import.meta.url, { type: "module" });
  worker.onmessage = () => worker.terminate();
  worker.postMessage(path);
  logAll(path, "main");
}
