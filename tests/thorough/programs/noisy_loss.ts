// Causes more reports than stderr gets, and then exits with records queued for each given port.
import process from "node:process";
import { createLogger, jsonOutput, SocketWriter } from "../../../mod.ts";

for (let n = 0; n < 30; n++) {
  const output = () => {
    throw new Error(`Fault ${n}`);
  };
  createLogger({ output }).info("Failed");
}

for (const port of process.argv.slice(2).map(Number)) {
  createLogger({ output: jsonOutput(new SocketWriter({ host: "127.0.0.1", port })) }).info("Lost");
}
process.exit(0);
