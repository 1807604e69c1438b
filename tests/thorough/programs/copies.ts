// Logs through this package and through a second copy of it, to one stdout, and exits at once.
import process from "node:process";
import { pathToFileURL } from "node:url";
import * as first from "../../../mod.ts";

const second = await import(pathToFileURL(process.argv[2]));
const loggers = [
  first.createLogger({ output: first.jsonOutput() }),
  second.createLogger({ output: second.jsonOutput() }),
  first.createLogger({ output: second.jsonOutput() }),
  second.createLogger({ output: second.outputChannel(first.jsonOutput()) }),
];
for (let n = 0; n < 500; n++) {
  loggers.forEach((logger, writer) => logger.info("Numbered", { writer, n }));
}
// Each writer has the other let go of a file, and takes it up again.
const writers = [first, second].map(({ FileWriter }) => new FileWriter(process.argv[3]));
for (const n of [0, 1, 2, 3]) writers[n % 2].writeSync(new TextEncoder().encode(`{"n":${n}}\n`));
process.exit(0);
