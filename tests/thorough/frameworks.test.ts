import { assert, assertEquals, assertMatch, assertStrictEquals, assertThrows } from "@std/assert";
import { once } from "node:events";
import { connect } from "node:net";
import { elysiaLogger, logNodeRequests, logRoutes } from "../../mod.ts";
import { capture, parseWholeLines, range, until } from "./helpers/logs.ts";
import { RUNTIMES } from "./helpers/node.ts";
import { isDeno, run, start, systemTest as test } from "./helpers/system.ts";

/** Where each runs, and whether it tells its `routes`, `throws` its 401s, and has WebSockets. */
const FRAMEWORKS = {
  fetch: { on: ["Deno", "Bun"], sockets: ["Deno", "Bun"] },
  routes: { on: ["Bun"], routes: true, sockets: ["Bun"] },
  hono: { on: ["Deno", "Bun", "Node"], routes: true, throws: true, sockets: ["Deno", "Bun"] },
  elysia: { on: ["Deno", "Bun"], routes: true, throws: true, sockets: ["Bun"] },
  express: { on: ["Deno", "Bun", "Node"], routes: true, throws: true },
  connect: { on: ["Deno", "Bun", "Node"] },
  http: { on: ["Deno", "Bun", "Node"] },
  koa: { on: ["Deno", "Bun", "Node"], throws: true },
};

async function launch(command, name, mode) {
  const running = start(command("framework.ts", [name, mode]));
  const records = () => parseWholeLines(running.stdout);
  const { port } = await until(() => records()[0]).catch(() => assert(false, running.stderr));
  const url = `http://127.0.0.1:${port}`;
  return Object.assign(running, {
    port,
    url,
    records,
    accesses: () => records().filter(({ type }) => type === "access"),
    async get(path, init) {
      const response = await fetch(url + path, init);
      const { date: _, "request-id": id, ...headers } = Object.fromEntries(response.headers);
      // With any error hook, Elysia leaves the charset off its own 404.
      if (name === "elysia" && response.status === 404) delete headers["content-type"];
      return { id, seen: [response.status, await response.text(), headers] };
    },
  });
}

/** Posts a body only once the server has dispatched the request, and has asked for the body. */
async function postSlowly(port, user) {
  const body = JSON.stringify({ user });
  const socket = connect(port, "127.0.0.1");
  const head =
    `Host: localhost\r\nContent-Type: application/json\r\nContent-Length: ${body.length}`;
  socket.write(`POST /orders/${user} HTTP/1.1\r\n${head}\r\nExpect: 100-continue\r\n\r\n`);
  await once(socket, "data");
  socket.write(body);
  await once(socket, "data");
  socket.destroy();
}

async function assertAnswers(server, bare, { routes, throws }, name) {
  const cases = [
    ["/orders/7?page=2", "info", 200, "ok", "/orders/:id"],
    ["/private", "info", 401, "error", "/private", throws ? "no" : undefined],
    ["/broken", "error", 500, "error", "/broken", "boom"],
    ["/missing", "info", 404, "error", name === "routes" ? "/*" : undefined],
  ];
  await server.get("/health");
  for (const [index, [url, level, code, status, route, error]] of cases.entries()) {
    const { id, seen } = await server.get(url, { headers: { "User-Agent": "test" } });
    assertEquals(seen, (await bare.get(url)).seen, url);
    const record = await until(() => server.accesses()[index]);
    const { time: _a, duration: _b, size: _c, error: logged, req_id, ...rest } = record;
    assertEquals([rest, logged?.message], [{
      level,
      message: `GET ${url.split("?")[0]} ${code}`,
      method: "GET",
      url,
      ip: "127.0.0.1",
      user_agent: "test",
      type: "access",
      status,
      status_code: code,
      ...routes && route && { route },
    }, error]);
    // After a throw, a bare server makes the response itself.
    const mayLoseId = error && ["fetch", "routes"].includes(name);
    assertEquals(id ?? (mayLoseId && req_id), req_id, url);
  }
}

async function assertOverlap(server) {
  const before = server.accesses().length;
  await Promise.all(range(20).map((user) => postSlowly(server.port, user)));
  await until(() => server.accesses().length === before + 20);
  const records = server.records().filter(({ method }) => method === "POST");
  assertEquals(records.length, 40);
  for (const { url, user, by = user } of records) {
    assertEquals([url, by], [`/orders/${user}`, user]);
  }
  assertEquals(new Set(records.map(({ req_id, user }) => req_id + user)).size, 20);
}

async function assertDeparture(server, { routes }) {
  const socket = connect(server.port, "127.0.0.1");
  socket.write("GET /hang HTTP/1.1\r\nHost: localhost\r\n\r\n");
  await until(() => server.records().some(({ message }) => message === "Hanging"));
  socket.destroy();
  const { level, message, status, route } = await until(() => server.accesses()[24]);
  assertEquals([level, message, status], ["info", "GET /hang 499", "canceled"]);
  assertEquals(route, routes ? "/hang" : undefined);
}

async function assertCutUpload(server) {
  const before = server.records().length;
  const socket = connect(server.port, "127.0.0.1");
  const head = "Host: localhost\r\nContent-Type: application/json\r\nContent-Length: 99";
  await new Promise((sent) => socket.write(`POST /orders/1 HTTP/1.1\r\n${head}\r\n\r\n{"a`, sent));
  // A request that came later has been answered, so this one has reached the application.
  await server.get("/health");
  await server.get("/health");
  socket.destroy();
  await until(() => server.records().length > before);
  await server.get("/orders/9");
  await until(() => server.records().at(-1).url === "/orders/9");
  assertEquals(server.records().slice(before, -1).map(({ level, status }) => [level, status]), [
    ["info", "canceled"],
  ]);
}

async function assertUpgrade(server) {
  const socket = new WebSocket(`ws://127.0.0.1:${server.port}/chat`);
  socket.onopen = () => socket.send("hello");
  const [{ data }] = await once(socket, "message");
  await new Promise((resolve) => (socket.onclose = resolve, socket.close()));
  const { message, status } = await until(() => server.accesses()[25]);
  assertEquals([data, message, status], ["hello", "GET /chat 101", "ok"]);
}

for (const [runtime, command] of Object.entries(RUNTIMES)) {
  for (const [name, traits] of Object.entries(FRAMEWORKS)) {
    if (!traits.on.includes(runtime)) continue;

    test(`on ${runtime}, ${name} gives each request its context and one access record`, async () => {
      await using server = await launch(command, name, "logged");
      await using bare = await launch(command, name, "bare");
      await assertAnswers(server, bare, traits, name);
      await assertOverlap(server);
      await assertDeparture(server, traits);
      const hasSockets = traits.sockets?.includes(runtime);
      if (hasSockets) await assertUpgrade(server);

      await server.get("/orders/8");
      await until(() => server.accesses().at(-1).url === "/orders/8");
      assertEquals(server.accesses().length, hasSockets ? 27 : 26);
      await assertCutUpload(server);
      assert(!/request\.signal|spillway:/.test(server.stderr), server.stderr);
    });

    test(`on ${runtime}, ${name} takes measureBody`, async () => {
      await using server = await launch(command, name, "measured");
      const { id, seen } = await server.get("/orders/7");
      const { size, req_id } = await until(() => server.accesses()[0]);
      assertEquals([seen[1], size, id], ["żółw", 7, req_id]);
    });
  }

  test(`on ${runtime}, a response that the server destroys is an error, not canceled`, async () => {
    await using server = await launch(command, "http", "logged");
    await server.get("/cut").catch(() => {});
    const { level, status, error } = await until(() => server.accesses()[0]);
    assertEquals([level, status, error.message], ["error", "error", "cut"]);
  });

  test(`on ${runtime}, a throw that nothing in a node:http server catches is on its access record`, async () => {
    await using server = await launch(command, "http", "logged");
    await server.get("/crash").catch(() => {});
    const { message, error } = await until(() => server.accesses()[0]);
    assertEquals([message, error.code], ["GET /crash 500", "E_DB"]);
  });
}

test("Elysia's validation error says what was wrong, and not what was sent", async () => {
  const { Elysia, t } = await import("elysia");
  const { logger, records } = capture();
  const body = t.Object({ pin: t.String({ minLength: 12 }) });
  const app = new Elysia().use(elysiaLogger({ logger })).post("/login", () => "ok", { body });
  const init = {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: '{"pin":"hunter2"}',
  };
  await app.handle(new Request("http://localhost/login", init));
  assertEquals(records.map(({ message }) => message), ["POST /login 422"]);
  assertMatch(records[0].fields.error.message, /^Invalid body at \/pin \(Expected string length/);
  assert(!JSON.stringify(records).includes("hunter2"));
});

test("logRoutes leaves what is no handler as it is, and the adapters check their options", () => {
  const page = new Response("static");
  const routes = logRoutes({ "/": page, "/off": false, "/mixed": { GET: page, POST() {} } });
  assertStrictEquals(routes["/"], page);
  assertStrictEquals(routes["/mixed"].GET, page);
  assertEquals(routes["/off"], false);
  assertThrows(() => logRoutes({}, { idheader: "x" }), TypeError, '"idheader" is unknown');
  assertThrows(() => logNodeRequests({ trustProxy: "yes" }), TypeError, "trustProxy must be");
});

test(
  "Deno prints no notice about the signal, even if its second argument is not passed on",
  async () => {
    const { stdout, stderr } = await run("signal_notice.ts");
    assertEquals([stdout, stderr], ["true\n", "The program's own warning\n"]);
  },
  { skip: !isDeno },
);

test("Express's req.route also works through a wrapper of the request", async () => {
  const { default: express } = await import("express");
  const { logger, records } = capture();
  const router = express.Router().get("/orders/:id", (req, res) => res.send(req.route.path));
  const server = express().use(logNodeRequests({ logger }))
    .use((req, res, next) => router(new Proxy(req, {}), res, next)).listen(0, "127.0.0.1");
  await once(server, "listening");
  const text = await (await fetch(`http://127.0.0.1:${server.address().port}/orders/7`)).text();
  await until(() => records.length > 0);
  server.close().closeAllConnections();
  assertEquals([text, records[0].fields.route], ["/orders/:id", "/orders/:id"]);
});
