import { assertEquals, assertObjectMatch, assertRejects } from "@std/assert";
import { test } from "node:test";
import {
  annotate,
  contextHeaders,
  log,
  logFetch,
  logRequests,
  logTask,
  mockLogger,
  timeStep,
} from "../mod.ts";

const get = (path: string) => new Request(`http://shop.test${path}`);

test("logTask gives a job its own context, and one closing record", async () => {
  const { logger, records } = mockLogger();

  await logTask("send-receipt", async () => {
    await Promise.resolve();
    log.info("Mail sent");
  }, { logger, fields: { order: 42 } });

  const [sent, closing] = records;
  assertObjectMatch(sent!.fields, { task: "send-receipt", order: 42 });
  assertObjectMatch(closing!.fields, { ...sent!.fields, type: "task", status: "ok" });
});

test("a task that throws is logged as an error, and the throw goes on", async () => {
  const { logger, assertLogged } = mockLogger();

  await assertRejects(() =>
    logTask("import", () => Promise.reject(new Error("No file")), { logger })
  );

  assertLogged({ level: "error", message: "import error", fields: { status: "error" } });
});

test("annotate and timeStep gather what happened onto the closing record", async () => {
  const { logger, records } = mockLogger();

  await logTask("checkout", async () => {
    annotate({ cart: { items: 2 } });
    await timeStep("db", () => Promise.resolve());
    await timeStep("db", () => Promise.resolve());
    annotate({ cart: { total: 59.9 } });
  }, { logger });

  assertObjectMatch(records[0]!.fields, {
    cart: { items: 2, total: 59.9 },
    steps: { db: { count: 2 } },
  });
});

test("one id follows a request into a second service and into a job", async () => {
  const { logger, records } = mockLogger();
  const stock = logRequests((_request: Request) => new Response("ok"), { logger, reuseId: true });
  const fetch = logFetch({
    propagate: ["http://stock.test"],
    fetch: (input, init) => Promise.resolve(stock(new Request(input, init))), // in place of a network
  });
  const queue: string[] = [];
  const api = logRequests(async (_request: Request) => {
    await fetch("http://stock.test/reserve");
    queue.push(JSON.stringify(contextHeaders()));
    return new Response("ok");
  }, { logger });

  const id = (await api(get("/checkout"))).headers.get("Request-Id");
  logTask("send-receipt", () => {}, { logger, from: JSON.parse(queue[0]!) });

  assertEquals(records.map(({ message, fields }) => [message, fields.req_id]), [
    ["GET /reserve 200", id],
    ["fetch GET http://stock.test/reserve 200", id],
    ["GET /checkout 200", id],
    ["send-receipt ok", id],
  ]);
});

test("sample leaves out ordinary requests, and keeps the whole of one that warns", () => {
  const { logger, records } = mockLogger();
  const handler = logRequests((request: Request) => {
    log.info("Looking up the cart");
    if (request.url.endsWith("/old")) log.warn("The cart has expired");
    return new Response("ok");
  }, { logger, sample: { rate: 0, slow: "10s" } });

  handler(get("/cart"));
  handler(get("/old"));

  assertEquals(records.map(({ message }) => message), [
    "Looking up the cart",
    "The cart has expired",
    "GET /old 200",
  ]);
});

test("accessLevel puts a 404 at warn", () => {
  const { logger, assertLogged } = mockLogger();
  const handler = logRequests((_request: Request) => new Response(null, { status: 404 }), {
    logger,
    accessLevel: ({ status_code }) => status_code === 404 ? "warn" : undefined,
  });

  handler(get("/missing"));

  assertLogged({ level: "warn", message: "GET /missing 404" });
});
