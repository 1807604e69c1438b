// Logs numbered records to a rotating file: `count` of them and then exits, or else for ever.
import process from "node:process";
import { createLogger, jsonOutput, RotatingWriter } from "../../../mod.ts";

const { path, count = Infinity, first = 0, writer, end, umask, ...options } = JSON.parse(
  process.argv[2],
);
if (umask !== undefined) process.umask(umask);
const logger = createLogger({ output: jsonOutput(new RotatingWriter(path, options)) });
for (let n = first; n < count; n++) {
  logger.info("Numbered", { n, writer });
  if (n % 200 === 199) await new Promise((resolve) => setTimeout(resolve, 1));
}
if (end === "exit") process.exit(0);
if (!await logger.close({ timeout: 50_000 })) process.exit(2);
