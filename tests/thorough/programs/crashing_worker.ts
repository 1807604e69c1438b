// A worker crashes, and its parent handles that or does not.
import process from "node:process";
import * as threads from "node:worker_threads";
import { createLogger, jsonOutput } from "../../../mod.ts";

createLogger({ output: jsonOutput() });
const isHandled = process.argv[2] !== "unhandled";
const handle = (worker) => process.argv[2] === "terminated" && worker.terminate();
if ("WorkerGlobalScope" in globalThis || !threads.isMainThread) {
  setTimeout(() => {
    throw new Error("No stock");
  });
} else if ("Deno" in globalThis) {
  // Each runtime has one kind of worker whose crash ends the program.
  const worker = new Worker(import.meta.url, { type: "module" });
  if (isHandled) worker.onerror = (event) => (event.preventDefault(), void handle(worker));
} else {
  const worker = new threads.Worker(new URL(import.meta.url));
  if (isHandled) worker.on("error", () => handle(worker));
}
