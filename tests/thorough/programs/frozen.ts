// A server that freezes as soon as it has a response, until the test wakes it.
import { createServer } from "node:http";
import process from "node:process";
import { createLogger, jsonOutput, logNodeRequests, logRequests } from "../../../mod.ts";
import { serve } from "../helpers/http.ts";

const options = {
  default: () => ({}),
  node: () => ({}),
  json: () => ({ logger: createLogger({ output: jsonOutput() }) }),
  sync: () => ({ logger: createLogger({ output: jsonOutput(undefined, { sync: true }) }) }),
  buffered: () => ({ logger: createLogger({ output: jsonOutput(undefined, { sync: false }) }) }),
}[process.argv[2]]();
const freeze = () => process.kill(process.pid, "SIGSTOP");

if (process.argv[2] === "node") {
  const logged = logNodeRequests();
  const server = createServer((req, res) => logged(req, res, () => (res.end("ok"), freeze())));
  server.listen(0, "127.0.0.1", () => console.error(`http://127.0.0.1:${server.address().port}`));
} else {
  const handler = logRequests(async () => await new Response("ok"), options);
  const server = serve(async (request, info) => {
    const response = await handler(request, info);
    freeze();
    return response;
  });
  console.error(server.url);
}
