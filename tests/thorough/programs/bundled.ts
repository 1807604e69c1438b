// Logs the error of the function `pay` in the bundle that it is given.
import process from "node:process";
import { createLogger, jsonOutput } from "../../../mod.ts";

const { pay } = await import(process.argv[2]);
try {
  pay();
} catch (error) {
  createLogger({ sourceMaps: true, output: jsonOutput() }).error("Failed", error);
}
