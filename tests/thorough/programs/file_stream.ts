// Logs to the `writable` of a Deno file, or of stdout if it is given no path, and ends as it is told.
import { createLogger, jsonOutput } from "../../../mod.ts";

const [how, path] = Deno.args;
const file = path ? await Deno.open(path, { create: true, append: true }) : Deno.stdout;
const closeDestination = how === "closeDestination";
const logger = createLogger({ output: jsonOutput(file.writable, { closeDestination }) });
for (let n = 0; n < 20; n++) logger.info("Numbered", { n });

if (how === "exit") Deno.exit(0);
if (how === "throw") throw new Error("The end");
if (how.startsWith("close")) {
  await logger.close();
  if (!path) console.log("still open");
  else {
    const lines = Deno.readTextFileSync(path).split("\n").length - 1;
    const isOpen = await file.stat().then(() => true, () => false);
    console.log(JSON.stringify({ lines, isOpen }));
  }
}
