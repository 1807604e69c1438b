// A server that logs to the file in its first argument, and ends at a request for /end.
import process from "node:process";
import { serve } from "../../../examples/serve.ts";
import { createLogger, FileWriter, jsonOutput, log, logRequests } from "../../../mod.ts";

const logger = createLogger({ output: jsonOutput(new FileWriter(process.argv[2])) });
const server = serve(logRequests(async ({ url }) => {
  await undefined;
  const count = url.endsWith("/loop") ? 1000 : 1;
  for (let n = 0; n < count; n++) {
    log.info("Working");
    for (let awaits = 0; count > 1 && awaits < 20; awaits++) await undefined;
  }
  if (url.endsWith("/end")) setTimeout(() => process.exit(0), 50);
  return new Response("Done");
}, { logger }));
console.log(server.url);
