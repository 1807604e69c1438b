// Captures the console into a logger whose outputs, and whose onError, all use the console.
import {
  captureConsole,
  consoleOutput,
  createLogger,
  multiOutput,
  outputChannel,
} from "../../../mod.ts";

const printing = (record) => console.log(`printed by an output: ${record.message}`);
const failing = outputChannel(() => Promise.reject(new Error("broken")));
const onError = () => console.error("printed by onError");
captureConsole(createLogger({ output: multiOutput(consoleOutput(), printing, failing), onError }));
console.log("Captured %d", 1);
