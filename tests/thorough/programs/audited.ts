// Logs one audit record to the kind of output that it is told, in `folder`, and says how that went.
import process from "node:process";
import * as spillway from "../../../mod.ts";

const [kind, folder] = process.argv.slice(2);
const outputs = {
  file: () => spillway.jsonOutput(new spillway.FileWriter(`${folder}/new/a.log`, { mkdir: true })),
  rotating: () =>
    spillway.jsonOutput(
      new spillway.RotatingWriter(`${folder}/new/a.log`, { mkdir: true, maxSize: "1MB" }),
    ),
  spool: () => spillway.spoolOutput(() => new Promise(() => {}), { dir: `${folder}/new` }),
  stdout: () => spillway.jsonOutput(),
};
const logger = spillway.createLogger({ output: outputs[kind](), onError() {} });
const outcome = await spillway.logAudit("Audited", {}, { logger }).then(() => "confirmed", String);
console.error(outcome);
process.exit(0);
