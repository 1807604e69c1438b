// Handles an unhandled rejection while a record is still on its way.
import process from "node:process";
import { createLogger, outputChannel } from "../../../mod.ts";

const logger = createLogger({
  output: outputChannel(() => new Promise((resolve) => setTimeout(resolve, 50))),
});
process.on("unhandledRejection", () => {});
logger.info("On its way");
setTimeout(() => Promise.reject(new Error("handled")), 10);
