// A server that logs one record and an access record for each request, until it is asked to stop.
import process from "node:process";
import { serve } from "../examples/serve.ts";
import { SUBJECTS } from "./subjects.js";

const { subject, path } = JSON.parse(process.argv[2]);
// "no logger" reads the request and sets the id like the others, and logs nothing.
const silent = { root: { child: () => ({ info() {} }) }, close() {} };
const logger = subject === "no logger" ? silent : await SUBJECTS[subject]?.({ path });
const { log, logRequests, newId } = await import("../mod.ts");

const reply = () => new Response("Hello");

/** What logRequests does, written by hand for pino and with no async context. */
function withPino(request, server) {
  const start = performance.now();
  const { method, headers } = request;
  const url = request.url.slice(request.url.indexOf("/", 8));
  const id = newId();
  const child = logger.root.child({
    req_id: id,
    method,
    url,
    ip: server.remoteAddr?.hostname ?? server.requestIP(request).address,
    user_agent: headers.get("user-agent") ?? undefined,
    referer: headers.get("referer") ?? undefined,
  });
  child.info({ items: 3 }, "Looking up the cart");
  const response = reply();
  response.headers.set("Request-Id", id);
  const duration = Math.round((performance.now() - start) * 1000) / 1e6;
  child.info({ type: "access", status: "ok", status_code: 200, duration }, `${method} ${url} 200`);
  return response;
}

const handler = !logger ? reply : subject !== "spillway" ? withPino : logRequests(() => {
  log.info("Looking up the cart", { items: 3 });
  return reply();
}, { logger: logger.root });

let served = 0;
const { url } = serve((request, server) => (served++, handler(request, server)));
console.log(url);
process.on("SIGHUP", () => console.log(served));
process.once("SIGTERM", async () => {
  await logger?.close();
  console.error(JSON.stringify({ records: subject in SUBJECTS ? 2 * served : 0 }));
  process.exit(0);
});
