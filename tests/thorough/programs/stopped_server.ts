// A server that logs its requests and has no handler for any signal. It prints its port on stderr.
import process from "node:process";
import { createLogger, FileWriter, jsonOutput, logRequests, stdout } from "../../../mod.ts";
import { serve } from "../helpers/http.ts";

const [path] = process.argv.slice(2);
const logger = createLogger({ output: jsonOutput(path ? new FileWriter(path) : stdout) });
console.error(serve(logRequests(() => new Response("ok"), { logger })).port);
