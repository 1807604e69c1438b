// A Worker, with its loggers made once at the top, as people write one.
import { Hono } from "hono";
import * as spillway from "../../../mod.ts";

const { createLogger, fromRequest, httpOutput, jsonOutput, log, logRequests } = spillway;
const url = `http://127.0.0.1:${HTTP_PORT}/`;
const post = (record) => fetch(url, { method: "POST", body: `${JSON.stringify(record.fields)}\n` });
const loggers = {
  json: () => createLogger({ output: jsonOutput() }),
  console: () => createLogger(),
  default: () => log,
  http: () => createLogger({ output: httpOutput({ url }) }),
  channel: () => createLogger({ output: spillway.outputChannel(post) }),
  function: () => createLogger({ output: post }),
  tcp: () =>
    createLogger({
      output: jsonOutput(new spillway.SocketWriter({ host: "127.0.0.1", port: TCP_PORT })),
    }),
};
const logger = loggers[OUTPUT]();
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
logger.info("Loaded", { n: -1 });

async function handle(request) {
  const { searchParams } = new URL(request.url);
  const n = Number(searchParams.get("n"));
  await sleep(n % 3 * 5);
  (searchParams.has("explicit") ? fromRequest(request) : logger).info("Handled", { n });
  if (searchParams.has("throw")) throw new Error("the handler's own");
  return new Response("ok");
}

const options = OUTPUT === "default" ? {} : { logger };
const routes = {
  "/plain": logRequests(handle, options),
  "/measured": logRequests(handle, { ...options, measureBody: true }),
  "/hono": new Hono().use(spillway.honoLogger(options)).get("*", (c) => handle(c.req.raw)).fetch,
  "/flush": async (request) => (await handle(request), Response.json(await logger.flush())),
  // Nothing keeps this request going for the delivery that it starts.
  "/abandon": async (request) => {
    await handle(request);
    logger.flush();
    await sleep(20);
    return new Response("ok");
  },
  "/streamed": logRequests((request) =>
    new Response(
      new ReadableStream({
        async pull(controller) {
          await sleep(30);
          await handle(request);
          controller.close();
        },
      }),
    ), options),
  "/stats": () => Response.json(logger.stats()),
};

/** Has many requests in one context, as a Durable Object does, and then needs a timer. */
routes["/many"] = async (_request, ...rest) => {
  const handler = logRequests(() => new Response("ok"), { logger, skip: () => true });
  for (let n = 0; n < 6000; n++) {
    handler(new Request("http://localhost/"), ...rest);
    if (n % 100 === 0) await sleep(1);
  }
  return new Response("ok");
};

export default {
  fetch: (request, ...rest) => routes[new URL(request.url).pathname](request, ...rest),
};
