// A streamed body that fails is logged, and no response is sent differently for being logged.
import { assertEquals } from "@std/assert";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { fileURLToPath } from "node:url";
import { honoLogger, logRequests } from "../../mod.ts";
import { serve, streamOf } from "./helpers/http.ts";
import { bytesOf, capture, nextTurn, until } from "./helpers/logs.ts";
import { isDeno, systemTest as test } from "./helpers/system.ts";

const FILE = fileURLToPath(import.meta.url);
const typed = (type) => ({ headers: { "Content-Type": type } });
const failAt = (last) => (part) => part === last && Promise.reject(new Error("The cursor is gone"));

const BODIES = {
  "text": () => new Response("héllo"),
  "empty": () => new Response(null),
  "bytes": () => new Response(bytesOf("héllo")),
  "json": () => Response.json({ a: 1 }),
  "html": () => new Response("<p>héllo", typed("text/html")),
  "form": () => new Response(new URLSearchParams("a=1")),
  "blob": () => new Response(new Blob(["héllo"], { type: "text/csv" })),
  "blob-stream": () => new Response(new Blob(["héllo"]).stream()),
  "whole-events": () => new Response("data: a\n\n", typed("text/event-stream")),
  "events": () =>
    new Response(streamOf(["data: a\n\n", "data: b\n\n"]), typed("text/event-stream")),
  "stream": () => new Response(streamOf(["a", "b"])),
  "failing": () =>
    new Response(streamOf(["1\n", "2\n"], failAt("2\n")), typed("application/x-ndjson")),
  "file": () => new Response(isDeno ? Deno.openSync(FILE).readable : Bun.file(FILE)),
  ...!isDeno && { "missing": () => new Response(Bun.file(`${FILE}.html`)) },
};

/** All that a server sends for a request, with its headers in order and without the date and the id. */
async function exchange({ port }, method, path, extra) {
  const socket = connect(port, "127.0.0.1").setEncoding("latin1").on("error", () => {});
  let text = "";
  socket.on("data", (part) => text += part);
  socket.write(`${method} ${path} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n${extra}\r\n`);
  await new Promise((resolve) => socket.on("close", resolve));
  const [head, ...body] = text.split("\r\n\r\n");
  const lines = head.toLowerCase().split("\r\n").filter((line) =>
    !/^(date|request-id):/.test(line)
  );
  return [lines.sort(), body.join("\r\n\r\n")];
}

for (const measureBody of [false, true]) {
  test(`with measureBody: ${measureBody}, the client gets the same bytes and headers`, async () => {
    const { logger, records } = capture();
    const app = ({ url }) => BODIES[url.split("/").at(-1)]();
    await using plain = serve(app);
    await using logged = serve(logRequests(app, { logger, measureBody }));
    const asks = [["GET", ""], ["HEAD", ""], ["GET", "Range: bytes=0-3\r\n"], [
      "GET",
      "Accept-Encoding: gzip\r\n",
    ]];
    for (const name of Object.keys(BODIES)) {
      for (const [method, extra] of asks) {
        const [expected, got] = await Promise.all(
          [plain, logged].map((server) => exchange(server, method, `/${name}`, extra)),
        );
        assertEquals(got, expected, `${method} ${name} ${extra}`);
      }
    }
    const sizeOf = (name) =>
      records.find(({ message }) => message === `GET /${name} 200`).fields.size;
    if (measureBody) assertEquals(["text", "bytes", "blob", "stream"].map(sizeOf), [6, 6, 6, 2]);
  });
}

test("a streamed body that fails is logged at error, with its own request's id", async () => {
  const { Hono } = await import("hono");
  const types = ["text/event-stream", "application/x-ndjson", "text/html; charset=utf-8"];
  const app = ({ url }) => {
    const [index, how] = url.split("/").slice(-2);
    return new Response(
      streamOf(["a", "b"], how === "fails" ? failAt("b") : undefined),
      typed(types[index]),
    );
  };
  const adapters = [
    (logger) => logRequests(app, { logger }),
    (logger) => new Hono().use(honoLogger({ logger })).get("/*", (c) => app(c.req.raw)).fetch,
  ];
  for (const adapter of adapters) {
    const { logger, records } = capture();
    await using server = serve(adapter(logger));
    const paths = types.flatMap((_, index) => [`/${index}/fails`, `/${index}/works`]);
    await Promise.all(paths.map((path) => exchange(server, "GET", path, "")));
    await until(() => records.length >= 9);
    const idOf = (url) =>
      records.find(({ fields }) => fields.type && fields.url === url).fields.req_id;
    assertEquals(
      records.filter(({ level }) => level === "error")
        .map(({ message, fields }) => [fields.url, message, fields.req_id, fields.error.message])
        .sort(),
      paths.filter((path) => path.endsWith("fails"))
        .map((path) => [path, "The response's body failed", idOf(path), "The cursor is gone"]),
    );
  }
});

test("a proxied event stream whose source breaks off is logged at error", async () => {
  const gate = Promise.withResolvers();
  const source = createServer((socket) => {
    const head = "HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nTransfer-Encoding: chunked";
    socket.once("data", () => socket.write(`${head}\r\n\r\n1\r\na\r\n`));
    gate.promise.then(() => socket.destroy());
  }).listen(0, "127.0.0.1");
  await once(source, "listening");
  const { logger, records } = capture();
  const proxy = () => fetch(`http://127.0.0.1:${source.address().port}`);
  await using server = serve(logRequests(proxy, { logger }));
  server.open("/events").once("data", gate.resolve);
  await until(() => records.length === 2).finally(() => source.close());
  assertEquals([records[1].level, records[1].fields.req_id], ["error", records[0].fields.req_id]);
});

test("a client that leaves an event stream is no failure", async () => {
  const { logger, records } = capture();
  const canceled = Promise.withResolvers();
  const events = new ReadableStream({
    pull: (controller) => nextTurn().then(() => controller.enqueue(new Uint8Array(1000))),
    cancel: canceled.resolve,
  });
  await using server = serve(
    logRequests(() => new Response(events, typed("text/event-stream")), { logger }),
  );
  const socket = server.open("/events");
  await once(socket, "data");
  socket.destroy();
  await canceled.promise.then(nextTurn);
  assertEquals(records.map(({ message }) => message), ["GET /events 200"]);
});
