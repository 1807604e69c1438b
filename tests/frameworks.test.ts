import { Hono } from "hono";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { test } from "node:test";
import { elysiaLogger, honoLogger, log, logNodeRequests, logRoutes, mockLogger } from "../mod.ts";
import { needs } from "./needs.ts";

test("Hono's access record has the route, and the error", async () => {
  const { logger, assertLogged } = mockLogger();
  const app = new Hono().use(honoLogger({ logger }));
  app.get("/orders/:id", () => Promise.reject(new Error("No such order")));
  app.onError((_error, context) => context.text("Sorry", 500));

  await app.request("/orders/7");

  assertLogged({ fields: { route: "/orders/:id", error: { message: "No such order" } } });
});

test("Elysia takes the logger as a plugin", needs("env"), async () => {
  const { Elysia } = await import("elysia"); // It reads variables as it loads.
  const { logger, assertLogged } = mockLogger();
  const app = new Elysia().use(elysiaLogger({ logger })).get("/orders/:id", () => "ok");

  await app.handle(new Request("http://localhost/orders/7"));

  assertLogged({ message: "GET /orders/7 200", fields: { route: "/orders/:id" } });
});

test("logRoutes wraps the routes of Bun.serve", () => {
  const { logger, assertLogged } = mockLogger();
  const routes = logRoutes({ "/orders/:id": (_request: Request) => new Response("ok") }, {
    logger,
  });

  routes["/orders/:id"](new Request("http://localhost/orders/7"));

  assertLogged({ message: "GET /orders/7 200", fields: { route: "/orders/:id" } });
});

test("logNodeRequests is middleware for node:http and Express", needs("net"), async () => {
  const { logger, assertLogged } = mockLogger();
  const logged = logNodeRequests({ logger }); // app.use(logged)
  const server = createServer((req, res) =>
    logged(req, res, () => {
      log.info("Looking up the cart");
      res.end("ok");
    })
  );
  await once(server.listen(0, "127.0.0.1"), "listening");

  await (await fetch(`http://127.0.0.1:${(server.address() as AddressInfo).port}/cart`)).text();
  await once(server.close(), "close");

  assertLogged({ message: "Looking up the cart", fields: { url: "/cart", ip: "127.0.0.1" } });
  assertLogged({ message: "GET /cart 200" });
});
