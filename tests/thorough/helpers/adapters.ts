import { once } from "node:events";
import { createServer } from "node:http";
import * as spillway from "../../../mod.ts";
import { serve } from "./http.ts";

/** Serves `handler` on loopback with `node:http`. */
export async function listen(handler) {
  const server = createServer(handler).listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  const stop = () => void server.close().closeAllConnections();
  return { server, port, url: `http://127.0.0.1:${port}`, [Symbol.asyncDispose]: stop };
}

const respond = (work) => async (request) =>
  new Response("body", { status: await work(new URL(request.url).pathname, request) ?? 200 });

/**
 * Serves `work(path, request)` on loopback through each adapter, with its `options`. `work` gives the
 * response's status, or nothing for 200.
 */
export const ADAPTERS = {
  logRequests: (work, options) => serve(spillway.logRequests(respond(work), options)),

  "a chain"(work, { logger = spillway.log, reuseId, ...options }) {
    const logged = spillway.chain(
      spillway.loggerHandler(logger),
      spillway.accessHandler(options),
      spillway.requestIdHandler("req_id", "Request-Id", { reuseId }),
      spillway.urlHandler("url"),
      spillway.traceHandler(),
    );
    return serve(logged(respond(work)));
  },

  async Hono(work, options) {
    const { Hono } = await import("hono");
    const app = new Hono().use(spillway.honoLogger(options)).onError((_, c) => c.text("no", 500));
    return serve(app.all("/*", (c) => respond(work)(c.req.raw)).fetch);
  },

  async Elysia(work, options) {
    const { Elysia } = await import("elysia");
    const app = new Elysia().use(spillway.elysiaLogger(options));
    return serve(app.all("/*", ({ request }) => respond(work)(request)).fetch);
  },

  async Express(work, options) {
    const app = (await import("express")).default().use(spillway.logNodeRequests(options));
    app.use(async (req, res) => res.status(await work(req.path, req) ?? 200).send("body"));
    return listen(app.use((error, _req, res, _next) => {
      spillway.annotate({ error });
      res.status(500).end();
    }));
  },

  async Koa(work, options) {
    const app = new (await import("koa")).default();
    const logged = spillway.logNodeRequests(options);
    app.silent = true;
    app.use((ctx, next) => logged(ctx.req, ctx.res, next));
    app.use(async (ctx) => ctx.status = await work(ctx.path, ctx.req) ?? 200);
    return listen(app.callback());
  },

  ...globalThis.Bun && {
    logRoutes(work, options) {
      const routes = spillway.logRoutes({ "/*": respond(work) }, options);
      const error = () => new Response("no", { status: 500 });
      const server = Bun.serve({ hostname: "127.0.0.1", port: 0, routes, error });
      const stop = () => void server.stop(true);
      return { port: server.port, url: server.url.origin, [Symbol.asyncDispose]: stop };
    },
  },
};

/** Fetches a path of `server`, reads the whole reply, and gives the request's id. */
export async function call(server, path, headers) {
  const response = await fetch(server.url + path, { headers });
  await response.text();
  return response.headers.get("Request-Id");
}

/** Gives a function that resolves once it has been called `count` times. */
export function barrier(count) {
  const { promise, resolve } = Promise.withResolvers();
  return () => (--count === 0 && resolve(), promise);
}
