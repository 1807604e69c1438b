// A server with no set-up, whose every request logs more than a pipe holds.
import { log, logRequests } from "../../../mod.ts";
import { serve } from "../helpers/http.ts";

const server = serve(logRequests(() => {
  log.info("Large", { text: "x".repeat(100_000) });
  return new Response("ok");
}));
console.error(`port ${server.port}`);
