// logServers, below the runtimes' servers and the frameworks on them.
import { assertEquals, assertMatch, assertStrictEquals, assertThrows } from "@std/assert";
import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import { connect } from "node:net";
import * as spillway from "../../mod.ts";
import { ADAPTERS, barrier, call, listen } from "./helpers/adapters.ts";
import { serve } from "./helpers/http.ts";
import { capture, nextTurn, parseLines, range, until } from "./helpers/logs.ts";
import { certificates } from "./helpers/servers.ts";
import {
  command,
  isDeno,
  readText,
  ROOT,
  start,
  systemTest as test,
  tempFolder,
} from "./helpers/system.ts";

const { annotate, log, logServers } = spillway;

/** Calls `logServers` until the end of a `using` block. `accesses` waits for a number of access records. */
function logging(options) {
  const { logger, records, errors } = capture();
  const undo = logServers({ logger, ...options });
  const all = () =>
    records.filter(({ fields }) => fields.type === "access")
      .map(({ level, fields }) => ({ level, ...fields }));
  const accesses = (count) => until(() => all().length >= count).then(nextTurn).then(all);
  return { logger, records, errors, accesses, undo, [Symbol.dispose]: undo };
}

const pick = (records, ...keys) => records.map((record) => keys.map((key) => record[key]));

/** Serves `work(path)` with no adapter. */
const BARE = {
  "the runtime's server": (work) =>
    serve(async ({ url }) => new Response("body", { status: await work(new URL(url).pathname) })),
  "node:http": (work) =>
    listen(async (req, res) => res.writeHead(await work(req.url) ?? 200).end("body")),
};

/** Hono behind its server for Node, which makes a new Request of each of Node's. */
async function honoOnNode(work, options) {
  const [{ Hono }, { getRequestListener }] = [
    await import("hono"),
    await import("@hono/node-server"),
  ];
  const app = new Hono().use(spillway.honoLogger(options)).onError((_, c) => c.text("no", 500));
  app.all("/*", async (c) => c.text("body", await work(c.req.path) ?? 200));
  return listen(getRequestListener(app.fetch, { overrideGlobalObjects: false }));
}

const { "a chain": chained, ...WITH_OPTIONS } = { ...ADAPTERS, "Hono on node:http": honoOnNode };

for (const [name, open] of Object.entries({ ...BARE, ...WITH_OPTIONS, chained })) {
  test(`with ${name}, overlapping requests each have one id and one access record`, async () => {
    using logs = logging();
    const allIn = barrier(20);
    await using server = await open(async (path) => {
      await allIn();
      log.info("Working", { path });
      return 201;
    }, name === "chained" ? { logger: logs.logger } : {});
    const ids = await Promise.all(range(20).map((n) => call(server, `/${n}`)));
    await logs.accesses(20);
    ids.forEach((id, n) => {
      const own = logs.records.map(({ fields }) => fields).filter(({ req_id }) => req_id === id);
      assertEquals(pick(own, "url", "ip", "path", "status_code"), [
        [`/${n}`, "127.0.0.1", `/${n}`, undefined],
        [`/${n}`, "127.0.0.1", undefined, 201],
      ]);
    });
    assertEquals([logs.records.length, logs.errors], [40, []]);
  });
}

for (const [name, open] of Object.entries(WITH_OPTIONS)) {
  test(`${name} adds its error and its options to the server's record`, async () => {
    using logs = logging();
    const skip = ({ url }) => url.endsWith("/health");
    await using server = await open((path) => path === "/throw" ? JSON.parse("{") : 200, {
      skip,
      reuseId: true,
      trustProxy: true,
    });
    await call(server, "/health");
    const headers = { "Request-Id": "order-7", "X-Forwarded-For": "10.1.2.3" };
    await call(server, "/throw", headers);
    const accesses = await logs.accesses(1);
    assertEquals(pick(accesses, "level", "req_id", "ip", "status_code"), [
      ["error", "order-7", "10.1.2.3", 500],
    ]);
    assertEquals([accesses[0].error.name, accesses[0]["fields.error"]], ["SyntaxError", undefined]);
  });
}

test("it reaches servers that already listen, with TLS too, and an undo leaves nothing behind", async () => {
  using folder = tempFolder();
  const ca = await certificates(folder);
  const [key, cert] = ["server.key", "server.pem"].map((name) => readText(folder.file(name)));
  const secure = https.createServer({ key, cert }, (_, res) => res.end()).listen(0, "127.0.0.1");
  await once(secure, "listening");
  await using plain = await BARE["node:http"](() => 200);
  const shared = () => [http.Server.prototype.emit, (globalThis.Deno ?? Bun).serve];
  const before = shared();

  const first = logging();
  await using own = await BARE["the runtime's server"](() => 200);
  const second = logging({ idHeader: "X-Id" });
  first.undo();
  const options = { host: "127.0.0.1", servername: "localhost", port: secure.address().port, ca };
  const [response] = await once(https.get({ ...options, agent: false }), "response");
  response.resume();
  await Promise.all([call(plain, "/"), call(own, "/")]);
  assertEquals([(await second.accesses(3)).length, first.records], [3, []]);
  assertMatch(response.headers["x-id"], /^\w{20}$/);

  second.undo();
  secure.close();
  assertEquals([await call(plain, "/"), await call(own, "/"), second.records.length], [
    null,
    null,
    3,
  ]);
  shared().forEach((each, at) => assertStrictEquals(each, before[at]));
  assertThrows(() => logServers({ skipp() {} }), TypeError, "Cannot log servers");
});

test("requests and an upgrade on one connection share no context", async () => {
  using logs = logging();
  await using node = await listen((req, res) => {
    log.setField(req.url.slice(1), true);
    req.resume().on("end", () => res.end());
  });
  node.server.on("upgrade", (_, socket) => socket.end("HTTP/1.1 403 Forbidden\r\n\r\n"));
  const socket = connect(node.port, "127.0.0.1").resume();
  const requests = [
    "GET /a HTTP/1.1\r\nHost: a\r\n\r\n",
    "POST /b HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 1\r\n\r\nx",
    "GET /c HTTP/1.1\r\nHost: a\r\nConnection: upgrade\r\nUpgrade: chat\r\n\r\n",
  ];
  for (const [at, request] of requests.entries()) {
    socket.write(request);
    await logs.accesses(at + 1);
  }
  socket.destroy();
  const accesses = await logs.accesses(3);
  assertEquals(pick(accesses, "url", "status_code", "a", "b"), [
    ["/a", 200, true, undefined],
    ["/b", 200, undefined, true],
    ["/c", 403, undefined, undefined],
  ]);
  assertEquals(new Set(accesses.map(({ req_id }) => req_id)).size, 3);
});

test("a WebSocket is logged as a 101 while it is still open, and works", async () => {
  const { WebSocketServer } = await import("ws");
  using logs = logging();
  await using node = await listen(() => {});
  new WebSocketServer({ server: node.server }).on("connection", (socket) => socket.send("Hi"));
  await using own = serve((request, server) => {
    if (!isDeno) return void server.upgrade(request);
    const { socket, response } = Deno.upgradeWebSocket(request);
    socket.onopen = () => socket.send("Hi");
    return response;
  }, { websocket: { open: (socket) => socket.send("Hi"), message() {} } });
  for (const [at, { port }] of [node, own].entries()) {
    const client = new WebSocket(`ws://127.0.0.1:${port}/chat`);
    assertEquals((await once(client, "message"))[0].data, "Hi");
    assertEquals((await logs.accesses(at + 1))[at].status_code, 101);
    client.close();
    await once(client, "close");
  }
  assertEquals(logs.records.length, 2);
});

test("the status is what the server's own error handler sends, which is asked once", async () => {
  using logs = logging();
  const asked = [];
  function onError(error) {
    asked.push(error.message);
    return new Response("Sorry", { status: error.message === "/gone" ? 410 : 503 });
  }
  const handler = ({ url }) => {
    throw new Error(new URL(url).pathname);
  };
  const options = { hostname: "127.0.0.1", port: 0 };
  const server = isDeno
    ? Deno.serve({ ...options, onListen() {}, onError, handler })
    : Bun.serve({ ...options, error: onError, fetch: handler });
  const url = `http://127.0.0.1:${server.addr?.port ?? server.port}`;
  const ids = [await call({ url }, "/gone"), await call({ url }, "/down")];
  await (isDeno ? server.shutdown() : server.stop(true));
  assertEquals(pick(await logs.accesses(2), "req_id", "level", "status_code"), [
    [ids[0], "info", 410],
    [ids[1], "error", 503],
  ]);
  assertEquals(asked, ["/gone", "/down"]);
});

test("Bun's routes have their patterns, also after a reload", async () => {
  using logs = logging();
  const ok = () => new Response("ok");
  const routes = { "/orders/:id": { GET: ok }, "/static": new Response("same") };
  await using server = Bun.serve({ hostname: "127.0.0.1", port: 0, routes });
  const get = (path) => call({ url: server.url.origin }, path);
  for (const path of ["/orders/7", "/static", "/none"]) await get(path);
  server.reload({ routes: { "/carts/:id": ok }, fetch: ok });
  for (const path of ["/carts/7", "/none"]) await get(path);
  assertEquals(pick(await logs.accesses(4), "url", "route", "status_code"), [
    ["/orders/7", "/orders/:id", 200],
    ["/none", undefined, 404],
    ["/carts/7", "/carts/:id", 200],
    ["/none", undefined, 200],
  ]);
}, { skip: isDeno });

test("Express has its route with no adapter, and a request within a request has its own id", async () => {
  const [{ default: express }, { Hono }] = [await import("express"), await import("hono")];
  using logs = logging();
  const inner = new Hono().use(spillway.honoLogger({ logger: logs.logger })).get(
    "/stock",
    (c) => c.text("7"),
  );
  const router = express.Router().get(
    "/:id",
    async (_, res) => res.send(await (await inner.request("/stock")).text()),
  );
  await using server = await listen(express().use("/orders", router));
  const id = await call(server, "/orders/7");
  const accesses = await logs.accesses(2);
  assertEquals(accesses.map(({ route, req_id }) => [route, req_id === id]), [
    ["/stock", false],
    ["/orders/:id", true],
  ]);
});

for (const [name, open] of Object.entries(BARE)) {
  test(`with ${name}, assets are at debug unless they fail or have a route, and skip gets a Request`, async () => {
    using logs = logging({ skip: (request) => new URL(request.url).pathname === "/health" });
    await using server = await open((path) => {
      if (path === "/avatar.png") annotate({ route: "/avatar.png" });
      return path.includes("gone") ? 404 : 200;
    });
    const quiet = ["/_next/static/a.js", "/@vite/client", "/assets/a.css?v=1", "/favicon.ico"];
    const loud = ["/assets/42", "/report.json", "/a?file=b.js", "/gone.js", "/avatar.png"];
    for (const path of ["/health", ...quiet, ...loud]) await call(server, path);
    assertEquals(pick(await logs.accesses(9), "url", "level"), [
      ...quiet.map((url) => [url, "debug"]),
      ...loud.map((url) => [url, "info"]),
    ]);
  });
}

test("an id that other middleware has made is on the access record", async () => {
  const [{ Hono }, { requestId }] = [await import("hono"), await import("hono/request-id")];
  using logs = logging();
  const echo = (c) => c.text(c.get("requestId"));
  await using bare = serve(new Hono().use(requestId()).get("/", echo).fetch);
  await using adapted = serve(
    new Hono().use(spillway.honoLogger(), requestId({ headerName: "X-Own" })).get("/", echo).fetch,
  );
  await using node = await listen((req, res) => res.end(req.id = "made-7"));
  const ids = [];
  for (const { url } of [bare, adapted, node]) ids.push(await (await fetch(url)).text());
  assertEquals((await logs.accesses(3)).map(({ other_id }) => other_id), ids);
});

test("from --preload it needs no change to a program, which may have its own copy of the package", async () => {
  const preload = ["--preload", `${ROOT}tests/thorough/programs/preloaded.ts`];
  const argv = command("unchanged_server.ts");
  argv.splice(-1, 0, ...preload);
  await using running = start(argv, { env: { NO_COLOR: "1" } });
  const [, port] = await until(() =>
    /http:\/\/127\.0\.0\.1:(\d+)/.exec(running.stdout + running.stderr)
  );
  const id = await call({ url: `http://127.0.0.1:${port}` }, "/orders/7");
  await until(() => running.stdout.includes("access"));
  const records = parseLines(running.stdout.replace(/^[^{].*$/gm, ""));
  assertEquals(pick(records, "message", "req_id"), [["Found", id], ["GET /orders/7 200", id]]);
});

test("it leaves a Node response as it would be, and its id survives a clearing of the headers", async () => {
  using logs = logging();
  await using server = await listen((req, res) => {
    if (req.url === "/own") return res.setHeader("Request-Id", "theirs").end();
    if (req.url === "/pairs") {
      return res.writeHead(200, [["Set-Cookie", "a=1"], ["Set-Cookie", "b=2"]]).end();
    }
    res.getHeaderNames().forEach((name) => res.removeHeader(name));
    res.end();
  });
  const pairs = await fetch(`${server.url}/pairs`);
  await pairs.text();
  const ids = [await call(server, "/own"), await call(server, "/cleared")];
  const [, own, cleared] = await logs.accesses(3);
  assertEquals([pairs.headers.getSetCookie(), ids], [["a=1", "b=2"], [
    own.other_id,
    cleared.req_id,
  ]]);
});

test("it leaves an application's own id, options with private state, and Bun's ranges alone", async () => {
  using logs = logging();
  class App {
    #host = "127.0.0.1";
    get hostname() {
      return this.#host;
    }
    port = 0;
    onListen() {}
    fetch({ url }) {
      if (url.endsWith("/file")) return new Response(Bun.file(`${ROOT}LICENSE`).slice(0, 3));
      return new Response("ok", { headers: { "Request-Id": "theirs" } });
    }
    handler = this.fetch;
  }
  const server = (globalThis.Deno ?? Bun).serve(new App());
  const url = `http://127.0.0.1:${server.addr?.port ?? server.port}`;
  assertEquals([await call({ url }, "/"), (await logs.accesses(1))[0].other_id], [
    "theirs",
    "theirs",
  ]);
  if (!isDeno) {
    const response = await fetch(`${url}/file`, { headers: { Range: "bytes=0-2" } });
    assertEquals(
      [response.status, await response.text(), (await logs.accesses(2))[1].status_code],
      [206, "MIT", 206],
    );
  }
  await (isDeno ? server.shutdown() : server.stop(true));
});

test("a call within the process that passes on the request's headers is a request of its own", async () => {
  const { Hono } = await import("hono");
  using logs = logging();
  const inner = new Hono().use(spillway.honoLogger({ logger: logs.logger })).get(
    "/in",
    (c) => c.text("7"),
  );
  await using server = await listen(async ({ headers }, res) =>
    res.end(await (await inner.request("/in", { headers })).text())
  );
  await call(server, "/out");
  assertEquals(pick(await logs.accesses(2), "url", "route"), [["/in", "/in"], ["/out", undefined]]);
});

test("an error that is annotated in the middle of a response is no client's leaving", async () => {
  using logs = logging();
  await using server = await listen((req, res) =>
    res.write("a", () => {
      annotate({ error: new Error("Broke") });
      req.socket.destroy();
    })
  );
  await call(server, "/").catch(() => {});
  assertEquals(pick(await logs.accesses(1), "level", "status"), [["error", "error"]]);
});

test("a status that is set after the headers have gone out is not the one that is logged", async () => {
  for (const options of [{}, { idHeader: false }]) {
    using logs = logging(options);
    await using server = await listen((_req, res) => {
      res.write("The page's shell");
      res.statusCode = 404;
      res.end();
    });
    const response = await fetch(server.url);
    assertEquals([response.status, await response.text()], [200, "The page's shell"]);
    assertEquals(pick(await logs.accesses(1), "status", "status_code"), [["ok", 200]]);
  }
});

test("a client that leaves with the whole body has not canceled, unlike one that leaves sooner", async () => {
  using logs = logging();
  await using server = await listen((req, res) => {
    const size = Number(req.url.slice(1));
    res.writeHead(200, { "content-length": size }).write("x".repeat(size));
  });
  for (const [at, [size, wanted]] of [[2, 2], [300_000, 300_000], [50e6, 1]].entries()) {
    const socket = connect(server.port, "127.0.0.1");
    socket.write(`GET /${size} HTTP/1.1\r\nHost: localhost\r\n\r\n`);
    let text = "";
    for await (const part of socket) {
      text += part;
      if (text.split("\r\n\r\n")[1]?.length >= wanted) break;
    }
    await logs.accesses(at + 1);
  }
  assertEquals(pick(await logs.accesses(3), "status", "size"), [
    ["ok", 2],
    ["ok", 300_000],
    ["canceled", undefined],
  ]);
});

test("a whole body that is written and never sent is no success", async () => {
  using logs = logging();
  await using server = await listen((req, res) => {
    res.writeHead(200, { "content-length": 2 }).write("ab");
    res.destroy(req.url === "/failed" ? new Error("Broke") : undefined);
  });
  for (const [at, path] of ["/failed", "/cut"].entries()) {
    await call(server, path).catch(() => {});
    await logs.accesses(at + 1);
  }
  assertEquals(pick(await logs.accesses(2), "status"), [["error"], ["canceled"]]);
});
