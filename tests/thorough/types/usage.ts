// What must compile under strict tsc, against the built declarations and the frameworks' own.
import { Router } from "@koa/router";
import { trace } from "@opentelemetry/api";
import * as spillway from "@spillway/log";
import { Elysia } from "elysia";
import express from "express";
import Fastify from "fastify";
import { Hono } from "hono";
import Koa from "koa";
import { createServer, type IncomingMessage } from "node:http";
import type { BaseLogger } from "pino";

const { fromRequest, log, logNodeRequests, logRequests, logRoutes, pinoLogger } = spillway;

try {
  JSON.parse("{");
} catch (error) {
  log.error(error);
  log.error(error, "failed");
  log.error("failed", error);
  log.errorf({ a: 1 }, "failed %s", error);
}
Promise.resolve().catch(log.error);

interface User {
  id: number;
}
declare const user: User;
log.child(user, { level: "debug", serializers: { user: ({ id }: User) => id } }).info("Hi", user);
log.info(user, "Hi");
spillway.withFields(user, () => spillway.attachFields(new Error(), user));
const logger = spillway.createLogger({
  fields: user,
  enrichers: [() => user],
  activeSpan: () => trace.getActiveSpan(),
});
[user].map(logger.child.bind(logger));
export type Timeout = NonNullable<Parameters<spillway.Logger["flush"]>[0]>["timeout"];
logger.flush((error) => error?.message);
// @ts-expect-error: fields are an object.
log.child("user");

export const base: BaseLogger = pinoLogger(logger);
Fastify({ loggerInstance: pinoLogger(logger) }).get("/", (request) => {
  request.log.child({ a: 1 }, { level: "warn" }).info({ b: 2 }, "%s", "text");
});

new Hono<{ Bindings: { KEY: string } }>().use(spillway.honoLogger({ logger }))
  .use("/api/*", spillway.honoLogger({ skip: (request) => request.url === "" }))
  .get("/:id", (c) => c.text(c.env.KEY + c.req.param("id")));

new Elysia().decorate("db", 7).use(spillway.elysiaLogger()).get("/:id", ({ db, params }) => {
  // @ts-expect-error: the app's types are kept.
  params.other;
  return db + params.id;
});

express().use(logNodeRequests()).use(logNodeRequests({ skip: (req) => req.url === "/health" }))
  .get("/", (req, res) => void res.send(spillway.idFromRequest(req)));
const logged = logNodeRequests({ skip: (req: IncomingMessage) => req.httpVersion === "1.0" });
createServer((req, res) => logged(req, res, () => fromRequest(req).info("Hi")));
new Koa().use((ctx, next) => logged(ctx.req, ctx.res, next)).use(new Router().routes());

Bun.serve({
  routes: logRoutes({
    "/": new Response("static"),
    "/orders/:id": (request, server) => {
      // @ts-expect-error: the route has no such parameter.
      request.params.other;
      return new Response(request.params.id + request.cookies.get("a") + server.port);
    },
    "/users/:name": { GET: async (request) => new Response(await request.params.name) },
  }),
  fetch: logRequests((request, server) => new Response(server.requestIP(request)?.address)),
});
Bun.serve({
  routes: {
    "/orders/:id": logRequests((request: Bun.BunRequest<"/orders/:id">) =>
      new Response(request.params.id)
    ),
    "/users": logRequests((request) => new Response(request.url)),
  },
});
Bun.serve({
  routes: logRoutes({
    "/off": false,
    "/file": Bun.file("a.txt"),
    "/typed/:id": (request: Bun.BunRequest<"/typed/:id">) => new Response(request.params.id),
    "/chat": (request, server) => void server.upgrade(request, { data: { user: 7 } }),
  }),
  websocket: { data: {} as { user: number }, message: (socket) => void socket.data.user },
});
// @ts-expect-error: a handler must still give a response.
Bun.serve({ routes: logRoutes({ "/": () => "text" }) });

// A body's records are of the format's kind, and a format may be of either.
const { httpOutput, jsonFormat, msgpackFormat } = spillway;
const ingest = "http://127.0.0.1:8080/ingest";
httpOutput({ url: ingest, body: (records) => records.map((record) => record.trim()).join() });
httpOutput({ url: ingest, format: msgpackFormat(), body: (records) => records[0]!.subarray(0) });
httpOutput({ url: ingest, format: Math.random() < 0.5 ? jsonFormat() : msgpackFormat() });
