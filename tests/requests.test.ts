// A wrapped handler is what `Deno.serve` takes, or `Bun.serve` as its `fetch`.
import { assertEquals, assertRejects } from "@std/assert";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { test } from "node:test";
import {
  accessHandler,
  chain,
  fromRequest,
  headerHandler,
  idFromContext,
  idFromRequest,
  log,
  loggerHandler,
  logRequests,
  logServers,
  methodHandler,
  mockLogger,
  refererHandler,
  remoteAddrHandler,
  requestHandler,
  requestIdHandler,
  traceHandler,
  urlHandler,
  userAgentHandler,
} from "../mod.ts";
import { needs } from "./needs.ts";

const ok = (_request: Request, _connection?: unknown) => new Response("ok");

test("a request's records share its id, and end with an access record", () => {
  const { logger, expect, verify } = mockLogger();
  const handler = logRequests((_request: Request) => {
    log.info("Looking up the cart");
    return new Response("ok");
  }, { logger });

  const req_id = handler(new Request("http://localhost/cart")).headers.get("Request-Id");

  expect({ message: "Looking up the cart", fields: { req_id, method: "GET", url: "/cart" } });
  expect({ message: "GET /cart 200", fields: { req_id, type: "access", status_code: 200 } });
  verify();
});

test("a field that is set on the request is on its later records", () => {
  const { logger, assertLogged } = mockLogger();
  const handler = logRequests((request: Request) => {
    fromRequest(request).setField("user", 7);
    return new Response("ok");
  }, { logger });

  handler(new Request("http://localhost/cart"));

  assertLogged({ fields: { type: "access", user: 7 } });
});

test("a throw is logged, and passed on", async () => {
  const { logger, assertLogged } = mockLogger();
  const handler = logRequests((_request: Request) => Promise.reject(new Error("No stock")), {
    logger,
  });

  await assertRejects(() => handler(new Request("http://localhost/cart")), Error, "No stock");

  assertLogged({ level: "error", fields: { status_code: 500, error: { message: "No stock" } } });
});

test("skip leaves out health checks", () => {
  const { logger, records } = mockLogger();
  const handler = logRequests(ok, { logger, skip: ({ url }) => url.endsWith("/health") });

  handler(new Request("http://localhost/health"));
  handler(new Request("http://localhost/cart"));

  assertEquals(records.map(({ message }) => message), ["GET /cart 200"]);
});

test("reuseId keeps a gateway's id, which any code in the request can ask for", async () => {
  const handler = logRequests(
    (request: Request) => Response.json([idFromRequest(request), idFromContext()]),
    { logger: mockLogger().logger, idHeader: "X-Request-Id", reuseId: true },
  );

  const response = handler(new Request("http://localhost/", { headers: { "X-Request-Id": "a1" } }));

  assertEquals(await response.json(), ["a1", "a1"]);
});

test("trustProxy finds the client behind a proxy", () => {
  const { logger, assertLogged } = mockLogger();
  const handler = logRequests(ok, { logger, trustProxy: ["10.0.0.0/8"] });
  const headers = { "X-Forwarded-For": "203.0.113.9" };

  handler(new Request("http://localhost/", { headers }), { remoteAddr: { hostname: "10.0.0.2" } });

  assertLogged({ fields: { ip: "203.0.113.9" } });
});

test("a chain has only the fields that you choose, under your names", () => {
  const { logger, assertLogged } = mockLogger();
  const handler = chain(
    loggerHandler(logger),
    requestIdHandler("id", "X-Request-Id"),
    methodHandler("verb"),
    urlHandler("path"),
    requestHandler("line"),
    accessHandler(),
  )(ok);

  const id = handler(new Request("http://localhost/cart?page=2")).headers.get("X-Request-Id");

  assertLogged({ fields: { id, verb: "GET", path: "/cart?page=2", line: "GET /cart?page=2" } });
});

test("a chain can say who is asking", () => {
  const { logger, assertLogged } = mockLogger();
  const handler = chain(
    loggerHandler(logger),
    remoteAddrHandler("client"),
    userAgentHandler("agent"),
    refererHandler("from"),
    headerHandler("tenant", "X-Tenant"),
    accessHandler(),
  )(ok);
  const headers = { "User-Agent": "curl", Referer: "http://localhost/", "X-Tenant": "acme" };

  handler(new Request("http://localhost/", { headers }), { remoteAddr: { hostname: "10.0.0.2" } });

  assertLogged({
    fields: { client: "10.0.0.2", agent: "curl", from: "http://localhost/", tenant: "acme" },
  });
});

test("traceHandler reads the caller's trace", () => {
  const { logger, assertLogged } = mockLogger();
  const handler = chain(loggerHandler(logger), traceHandler(), accessHandler())(ok);
  const headers = { traceparent: "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01" };

  handler(new Request("http://localhost/", { headers }));

  assertLogged({ fields: { trace_id: "4bf92f3577b34da6a3ce929d0e0e4736" } });
});

test(
  "logServers logs the requests of a server that knows nothing of it",
  needs("net"),
  async () => {
    const { logger, records } = mockLogger();
    using _ = logServers({ logger });
    const server = createServer((_request, response) => response.end("ok")).listen(0, "127.0.0.1");
    await once(server, "listening");

    const response = await fetch(`http://127.0.0.1:${(server.address() as AddressInfo).port}/cart`);
    await response.text();
    await once(server.close(), "close");

    assertEquals(records.map(({ message }) => message), ["GET /cart 200"]);
  },
);
