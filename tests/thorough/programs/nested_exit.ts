// Exits at once, with records held by a channel, a sampler and a buffer behind an output of its own.
import process from "node:process";
import {
  createLogger,
  FileWriter,
  jsonOutput,
  multiOutput,
  outputChannel,
  sampleOutput,
} from "../../../mod.ts";

const file = jsonOutput(new FileWriter(process.argv[2]));
const sampled = sampleOutput((record) => file.write(record), { first: 3, thereafter: 0 });
const logger = createLogger({ output: multiOutput(outputChannel(sampled)) });
for (let n = 0; n < 10; n++) logger.info("Nested", { n });
process.exit(0);
