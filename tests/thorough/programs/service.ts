// An HTTP service that logs to a rotating file and to a collector. /stop ends it with its figures.
import process from "node:process";
import {
  createLogger,
  jsonOutput,
  lazy,
  log,
  logRequests,
  multiOutput,
  RotatingWriter,
  SocketWriter,
} from "../../../mod.ts";
import { serve } from "../helpers/http.ts";
import { heldMemory } from "../helpers/memory.ts";

const [path, port] = process.argv.slice(2);
const file = jsonOutput(new RotatingWriter(path, { maxSize: "2MB", compress: true }));
const collector = jsonOutput(new SocketWriter({ host: "127.0.0.1", port: Number(port) }), {
  highWaterMark: "500kB",
});
let logged = 0;
const logger = createLogger({
  fields: { n: lazy(() => logged++) },
  output: multiOutput(file, collector),
  onError() {},
});

const app = logRequests(async () => {
  log.info("Working", { text: "żółć ".repeat(10) });
  await new Promise((resolve) => setImmediate(resolve));
  return new Response("ok");
}, { logger });

const server = serve(async (request, ...rest) => {
  if (request.url.endsWith("/memory")) return Response.json(heldMemory());
  if (!request.url.endsWith("/stop")) return app(request, ...rest);
  await logger.close({ timeout: 30_000 });
  return Response.json({ logged, file: file.stats(), collector: collector.stats() });
});
console.log(server.url);
