// Makes two writers with the given options, and logs to them.
import process from "node:process";
import { createLogger, jsonOutput, RotatingWriter } from "../../../mod.ts";

const [folder, options] = process.argv.slice(2);
for (const name of ["a.log", "b.log"]) {
  const writer = new RotatingWriter(`${folder}/${name}`, JSON.parse(options));
  await using logger = createLogger({ output: jsonOutput(writer) });
  for (const n of [0, 1]) logger.info("Numbered", { n });
}
