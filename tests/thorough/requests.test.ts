import { connect } from "node:net";
import { brotliCompressSync, deflateSync, gzipSync } from "node:zlib";
import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { once } from "node:events";
import { fromRequest, idFromContext, idFromRequest, log, logRequests } from "../../mod.ts";
import { serve, streamOf } from "./helpers/http.ts";
import { capture, linesOf, nextTurn, range, until } from "./helpers/logs.ts";
import { command, isDeno, start, systemTest as test } from "./helpers/system.ts";

/** A server whose requests are logged into `records`. */
function logged(handler, options = {}, serving = {}) {
  const { logger, records } = capture();
  const accesses = () => records.filter(({ fields }) => fields.type === "access");
  const outcomes = () =>
    accesses().map(({ level, message, fields }) => [level, message, fields.status, fields.size]);
  const server = serve(logRequests(handler, { logger, ...options }), serving);
  return Object.assign(server, { logger, records, accesses, outcomes });
}

test("one line gives a request its fields, its id and its access record", async () => {
  await using server = logged((request) => {
    log.info("Looking up the cart");
    fromRequest(request).setField("user", 7);
    return new Response(`${idFromRequest(request)} ${idFromContext()}`);
  });
  const headers = { "User-Agent": "test/1", Referer: "http://shop.test/" };
  const reply = await server.get("/cart?page=2", { headers });

  const id = reply.headers.get("Request-Id");
  const fields = {
    req_id: id,
    method: "GET",
    url: "/cart?page=2",
    ip: "127.0.0.1",
    user_agent: "test/1",
    referer: "http://shop.test/",
  };
  const [first, { message, fields: { duration, ...access } }] = server.records;
  assertEquals([reply.text, first.fields, message], [`${id} ${id}`, fields, "GET /cart 200"]);
  assertEquals(access, { ...fields, user: 7, type: "access", status: "ok", status_code: 200 });
  assert(duration > 0 && duration < 5);
});

test("1,000 overlapping requests never see each other's fields", async () => {
  const everyoneIn = Promise.withResolvers();
  const moduleLogger = log.named("orders");
  let arrived = 0;
  await using server = logged(async (request) => {
    const n = Number(request.url.split("/").at(-1));
    (n % 2 ? fromRequest(request) : log).setField("user", n);
    if (++arrived === 1000) everyoneIn.resolve();
    await everyoneIn.promise;
    moduleLogger.info("Module level", { n });
    setTimeout(() => server.logger.info("After the response", { n }), 5);
    return new Response("ok");
  });
  const sockets = [];
  for (const n of range(1000)) {
    sockets.push(server.open(`/${n}`));
    if (n % 100 === 99) await until(() => arrived > n);
  }
  await until(() => server.records.length === 3000);
  sockets.forEach((socket) => socket.destroy());

  for (const { fields } of server.records) {
    assertEquals([fields.url, fields.n ?? fields.user], [`/${fields.user}`, fields.user]);
  }
  assertEquals(
    new Set(server.records.map(({ fields }) => `${fields.req_id}${fields.url}`)).size,
    1000,
  );
  assertEquals(server.accesses().filter(({ fields }) => fields.status === "ok").length, 1000);
});

test("fromRequest works inside a streamed body, and after the request", async () => {
  let kept;
  await using server = logged((request) => {
    kept = request;
    fromRequest(request).setField("user", 7);
    return new Response(
      streamOf(["a", "b"], (part) => fromRequest(request).child({ part }).info("Part")),
    );
  });
  await server.get("/stream");
  fromRequest(kept).info("Long after");

  const rest = server.records.slice(1).map(({ fields }) => [fields.url, fields.user, fields.part]);
  assertEquals(rest, [["/stream", 7, "a"], ["/stream", 7, "b"], ["/stream", 7, undefined]]);
});

const ROUTES = {
  "/sized": () => new Response("four", { headers: { "Content-Length": "4" } }),
  "/text": () => new Response("żółw"),
  "/stream": () => new Response(streamOf(["ab", "cde"])),
  "/empty": () => new Response(null, { status: 204 }),
  "/moved": (request) => Response.redirect(new URL("/text", request.url).href, 302),
  "/missing": () => new Response("no", { status: 404 }),
  "/down": () => new Response("later", { status: 503 }),
  "/cookies": () => new Response("ok", { headers: [["Set-Cookie", "a=1"], ["Set-Cookie", "b=2"]] }),
  "/slow": () => new Promise((resolve) => setTimeout(resolve, 30, new Response("slow"))),
  "/throw"() {
    throw new Error("boom");
  },
  "/timeout": () => Promise.reject(new DOMException("too slow", "TimeoutError")),
};
const route = (request) => ROUTES[new URL(request.url).pathname](request);

test("each kind of reply gives one access record with the right status", async () => {
  await using server = logged(route);
  for (const path of Object.keys(ROUTES)) await server.get(path);
  await server.get("/sized", { method: "HEAD" });
  await nextTurn();

  assertEquals(server.outcomes(), [
    ["info", "GET /sized 200", "ok", 4],
    ["info", "GET /text 200", "ok", undefined],
    ["info", "GET /stream 200", "ok", undefined],
    ["info", "GET /empty 204", "ok", 0],
    ["info", "GET /moved 302", "ok", undefined],
    ["info", "GET /missing 404", "error", undefined],
    ["error", "GET /down 503", "error", undefined],
    ["info", "GET /cookies 200", "ok", undefined],
    ["info", "GET /slow 200", "ok", undefined],
    ["error", "GET /throw 500", "error", undefined],
    ["error", "GET /timeout 500", "timeout", undefined],
    ["info", "HEAD /sized 200", "ok", 0],
  ]);
  assertEquals(server.accesses()[9].fields.error.message, "boom");
});

test("the client gets what it would without the middleware, and the id", async () => {
  await using upstream = serve(route);
  const app = (request) => {
    const { pathname } = new URL(request.url);
    if (pathname.startsWith("/proxy")) return fetch(upstream.url + pathname.slice(6));
    return pathname === "/moved" ? Response.redirect(upstream.url, 302) : route(request);
  };
  await using bare = serve(app);
  await using server = logged(app);
  const seen = ({ status, text, headers }) => [
    status,
    text,
    [...headers].filter(([name]) => !["date", "request-id"].includes(name)),
  ];

  const paths = ["/sized", "/text", "/stream", "/empty", "/cookies"];
  for (const path of [...paths, "/moved", ...paths.map((path) => `/proxy${path}`)]) {
    const reply = await server.get(path);
    assertEquals(seen(reply), seen(await bare.get(path)), path);
    assertMatch(reply.headers.get("Request-Id"), /^[0-9a-v]{20}$/);
  }
});

test("a stream still streams, and the request's body is left unread", async () => {
  const firstRead = Promise.withResolvers();
  await using server = logged(async (request) => {
    const parts = [String(request.bodyUsed), await request.text()];
    return new Response(streamOf(parts, (part) => part === "sent" && firstRead.promise));
  }, { measureBody: true });
  const reader = (await fetch(server.url, { method: "POST", body: "sent" })).body
    .pipeThrough(new TextDecoderStream()).getReader();

  assertEquals([(await reader.read()).value, server.accesses()], ["false", []]);
  firstRead.resolve();
  assertEquals([(await reader.read()).value, (await reader.read()).done], ["sent", true]);
  assertEquals(server.outcomes(), [["info", "POST / 200", "ok", 9]]);
});

test("measureBody tells a complete body from one that failed or was abandoned", async () => {
  const bodies = {
    "/endless": () => streamOf(range(100_000).map(String)),
    "/broken": () =>
      streamOf(["ab", "x"], (part) => part === "x" && Promise.reject(new Error("cut"))),
  };
  const app = (request) => {
    const body = bodies[new URL(request.url).pathname];
    return body ? new Response(body()) : route(request);
  };
  await using server = logged(app, { measureBody: true });
  await server.get("/text");
  await server.get("/moved");
  await server.get("/stream", { method: "HEAD" });
  const socket = server.open("/endless");
  await once(socket, "data");
  socket.destroy();
  await until(() => server.accesses().length === 4);

  const { logger, records } = capture();
  const broken = logRequests(app, { logger, measureBody: true })(
    new Request(`${server.url}/broken`),
  );
  await assertRejects(() => broken.text());

  assertEquals(server.outcomes().slice(0, 3).map((outcome) => outcome[3]), [7, 0, 0]);
  assertEquals(server.outcomes()[3].slice(0, 3), ["info", "GET /endless 200", "canceled"]);
  const [{ level, fields }] = records;
  assertEquals([level, fields.status, fields.size, fields.error.message], [
    "error",
    "error",
    2,
    "cut",
  ]);
});

test("a client that leaves gives one canceled record, whatever the handler does next", async () => {
  const release = Promise.withResolvers();
  let waiting = 0;
  await using server = logged(async (request) => {
    waiting++;
    const fails = request.url.endsWith("/fail");
    await release.promise;
    if (fails) throw new Error("too late");
    return new Response("too late");
  });
  const sockets = [server.open("/reply"), server.open("/fail")];
  await until(() => waiting === 2);
  sockets.forEach((socket) => socket.destroy());
  await until(() => server.accesses().length === 2).finally(release.resolve);
  await until(() => server.records.length === 3);

  assertEquals(server.outcomes().sort(), [
    ["info", "GET /fail 499", "canceled", undefined],
    ["info", "GET /reply 499", "canceled", undefined],
  ]);
  assertEquals([server.records[2].level, server.records[2].fields.url], ["error", "/fail"]);
});

test("a handler that its client aborts at once is canceled, and no error", async () => {
  await using server = logged(({ signal }) =>
    new Promise((_, reject) => {
      signal.addEventListener("abort", () => reject(signal.reason));
      socket.destroy();
    })
  );
  const socket = server.open("/quick");
  await until(() => server.accesses().length === 1);
  assertEquals(server.outcomes(), [["info", "GET /quick 499", "canceled", undefined]]);
});

for (const delay of [0, 80]) {
  test(`a WebSocket upgrade after ${delay} ms works, and is logged once as 101`, async () => {
    const upgrade = (request, server) => {
      if (!isDeno) return void server.upgrade(request);
      const { socket, response } = Deno.upgradeWebSocket(request);
      socket.onmessage = ({ data }) => socket.send(data);
      return response;
    };
    const late = (...args) =>
      new Promise((go) => setTimeout(go, delay)).then(() => upgrade(...args));
    const websocket = { message: (socket, data) => socket.send(data) };
    await using server = logged(delay ? late : upgrade, {}, { websocket });

    const socket = new WebSocket(`${server.url.replace("http", "ws")}/chat`);
    socket.onopen = () => socket.send("echo");
    const { data } = await new Promise((resolve) => socket.onmessage = resolve);
    await new Promise((resolve) => (socket.onclose = resolve, socket.close()));

    assertEquals(data, "echo");
    assertEquals(server.outcomes().map((each) => each.slice(0, 3)), [[
      "info",
      "GET /chat 101",
      "ok",
    ]]);
  });
}

test("the client's address is right over IPv6, and forwarding headers are not believed", async () => {
  await using server = logged(route, {}, { hostname: "::1" });
  await server.get("/text", { headers: { "X-Forwarded-For": "203.0.113.7" } });
  assertEquals(server.records[0].fields.ip, "::1");

  await using trusting = logged(route, { trustProxy: ["127.0.0.0/8"] });
  await trusting.get("/text", { headers: { "X-Forwarded-For": "6.6.6.6, 203.0.113.7" } });
  assertEquals(trusting.records[0].fields.ip, "203.0.113.7");
});

test("with no logger set, a server whose stdout is never read keeps answering", async () => {
  await using running = start(command("default_server.ts", [], ["--allow-net"]), { read: false });
  const port = await until(() => /port (\d+)/.exec(running.stderr)?.[1]);
  for (let n = 0; n < 50; n++) {
    assertEquals(await (await fetch(`http://127.0.0.1:${port}`)).text(), "ok");
  }
});

for (const example of isDeno ? ["hono"] : ["hono", "elysia"]) {
  test(`the ${example} example logs its requests, and its framework's 500 as an error`, async () => {
    const argv = command(`examples/${example}.ts`);
    await using running = start(argv, { env: { PORT: "0" } });
    const [url] = await until(() => /http:\/\/127\.0\.0\.1:\d+/.exec(running.stdout));
    for (const path of ["/users/7", "/admin", "/broken"]) await (await fetch(url + path)).text();
    await until(() => running.stdout.includes("GET /broken 500"));

    const records = linesOf(running.stdout).map((line) => JSON.parse(line)).slice(1);
    const seen = records.map((
      { level, message, user, error },
    ) => [level, message, user, error?.message]);
    assertEquals(seen, [
      ["info", "Looking up the user", "7", undefined],
      ["info", "GET /users/7 200", "7", undefined],
      ["info", "GET /admin 401", undefined, "Sign in first"],
      ["error", "GET /broken 500", undefined, "The database is away"],
    ]);
    assertEquals([...new Set(records.map(({ ip }) => ip)), running.stderr], ["127.0.0.1", ""]);
  });
}

test("a proxied reply that was compressed reaches the client as it would have", async () => {
  const text = "compressible ".repeat(50);
  const encoders = { gzip: gzipSync, br: brotliCompressSync, deflate: deflateSync };
  const nameIn = (request) => request.url.split("/").at(-1);
  await using upstream = serve((request) =>
    new Response(encoders[nameIn(request)](text), {
      headers: { "Content-Encoding": nameIn(request) },
    })
  );
  const proxy = (request) => fetch(`${upstream.url}/${nameIn(request)}`, { decompress: false });
  await using bare = serve(proxy);
  await using server = logged(proxy);
  for (const name of Object.keys(encoders)) {
    assertEquals((await server.get(`/${name}`)).text, (await bare.get(`/${name}`)).text, name);
  }
  assertEquals((await server.get("/gzip")).text, text);
});

test("a client that leaves in the middle of its upload is canceled, and no error", async () => {
  let reading = false;
  await using server = logged(async (
    request,
  ) => (reading = true, new Response(await request.text())));
  const socket = connect(server.port, "127.0.0.1");
  socket.write("POST /upload HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100\r\n\r\nab");
  await until(() => reading);
  socket.destroy();
  await until(() => server.records.length > 0);
  await nextTurn();
  assertEquals([server.records.length, server.outcomes()], [1, [[
    "info",
    "POST /upload 499",
    "canceled",
    undefined,
  ]]]);
});
