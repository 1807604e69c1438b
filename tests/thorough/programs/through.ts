// Logs through a CompressionStream and ends without closing anything.
import process from "node:process";
import { createLogger, FileWriter, jsonOutput } from "../../../mod.ts";

const through = new CompressionStream("gzip");
const logger = createLogger({ output: jsonOutput(new FileWriter(process.argv[2]), { through }) });
for (let n = 0; n < 100; n++) logger.info("Compressed", { n });
