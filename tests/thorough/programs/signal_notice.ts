// Answers one request late, and prints whether the console is then as it was.
import { createLogger, discardOutput, logRequests } from "../../../mod.ts";

const { warn } = console;
const handler = logRequests(async () => {
  await new Promise((resolve) => setTimeout(resolve, 20));
  console.warn("The program's own warning");
  return new Response("ok");
}, { logger: createLogger({ output: discardOutput }) });
const server = Deno.serve(
  { hostname: "127.0.0.1", port: 0, onListen() {} },
  (request) => handler(request),
);
await (await fetch(`http://127.0.0.1:${server.addr.port}`)).text();
await server.shutdown();
console.log(console.warn === warn);
