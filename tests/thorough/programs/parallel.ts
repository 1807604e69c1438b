// For `deno serve --parallel`: each worker logs its requests to the same rotating file, or to stdout.
import { createLogger, jsonOutput, logRequests, RotatingWriter } from "../../../mod.ts";

const [path] = Deno.args;
const writer = path && new RotatingWriter(path, { maxSize: 20_000, compress: true });
const logger = createLogger({
  fields: { worker: crypto.randomUUID() },
  output: jsonOutput(writer),
});

export default { fetch: logRequests(() => new Response("ok"), { logger }) };
