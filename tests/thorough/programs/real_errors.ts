// Makes real libraries fail on loopback, logs their errors and objects with no redaction set up,
// and prints the records. Each credential has the word SECRET in it.
import axios from "axios";
import { Elysia } from "elysia";
import express from "express";
import got from "got";
import { Hono } from "hono";
import Koa from "koa";
import ky from "ky";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import http from "node:http";
import net from "node:net";
import process from "node:process";
import pg from "pg";
import { createLogger, jsonOutput } from "../../../mod.ts";

const log = createLogger({ output: jsonOutput() });
const caught = (name, call) => call.catch((error) => log.error(name, error));
const headersOf = (who) => ({
  Authorization: `Bearer SECRET-${who}`,
  Cookie: `session=SECRET-${who}`,
  "X-Api-Key": `SECRET-${who}`,
});
const headers = headersOf("own");

async function listen(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return `127.0.0.1:${server.address().port}`;
}

let waiting = 0;
const upstream = http.createServer((request, response) => {
  if (request.url === "/hang") return ++waiting % 20 === 0 && upstream.emit("full");
  if (request.url === "/reset") return request.socket.destroy();
  if (request.url === "/slow") return;
  response.writeHead(503, { "Set-Cookie": "session=SECRET-reply" }).end("Try later");
});
const host = await listen(upstream);

for (const httpAgent of [undefined, new http.Agent({ keepAlive: true })]) {
  const name = httpAgent ? "axios with an agent" : "axios";
  const client = axios.create({ httpAgent, adapter: "http", proxy: false });
  for (let n = 0; n < 20; n++) client.get(`http://${host}/hang`, { headers: headersOf(n) });
  await once(upstream, "full");
  const body = { user: "ada", password: "SECRET-body", notes: "long ".repeat(20_000) };
  await caught(name, client.post(`http://${host}/orders`, body, { headers }));
}
const direct = axios.create({ proxy: false });
const auth = { username: "ada", password: "SECRET-basic" };
await caught("axios, basic", direct.post(`http://ada:SECRET-url@${host}/orders`, "", { auth }));
await caught("axios, reset", direct.post(`http://${host}/reset`, "", { headers }));
await caught("axios, timeout", direct.post(`http://${host}/slow`, "", { headers, timeout: 20 }));
await caught(
  "axios on fetch",
  direct.post(`http://${host}/orders`, "", { headers, adapter: "fetch" }),
);
log.info("axios's response", {
  response: await direct.post(`http://${host}/orders`, "", { headers, validateStatus: null }),
});

const json = { password: "SECRET-body" };
await caught(
  "ky",
  ky.post(`http://${host}/orders?access_token=SECRET`, { headers, json, retry: 0 }),
);
const agent = { http: new http.Agent() };
await caught("got", got.post(`http://ada:SECRET-url@${host}/orders`, { headers, json }));
await caught("got, reset", got.post(`http://${host}/reset`, { headers, json, agent }));

// As much of PostgreSQL's protocol as it takes to refuse a user, or to drop an idle connection.
function packet(type, body) {
  const length = Buffer.alloc(4);
  length.writeInt32BE(4 + body.length);
  return Buffer.concat([Buffer.from(type), length, Buffer.from(body)]);
}
let connection;
const database = await listen(net.createServer((socket) => {
  connection = socket.on("error", () => {}).once("data", (startup) => {
    socket.write(packet("R", "\0\0\0\x03"));
    socket.once("data", () => {
      const refusal = 'SFATAL\0C28P01\0Mpassword authentication failed for user "eve"\0\0';
      if (startup.includes("eve")) return socket.end(packet("E", refusal));
      socket.write(Buffer.concat([packet("R", "\0\0\0\0"), packet("Z", "I")]));
    });
  });
}));
const connectionString = (user) => `postgres://${user}:SECRET-pg@${database}/shop`;
await caught("pg, refused", new pg.Client(connectionString("eve")).connect());
const pool = new pg.Pool({ connectionString: connectionString("ada") });
(await pool.connect()).release();
connection.end(packet("E", "SFATAL\0C57P01\0Mterminating connection\0\0"));
log.error("pg, idle", (await once(pool, "error"))[0]);

const app = express().use("/orders", express.json(), (req, res) => {
  res.status(503).cookie("session", "SECRET-reply");
  log.info("Express", { req, res, deep: [{ socket: req.socket }] });
  res.end();
}).use((error, req, res, _next) => {
  log.error("body parser", { error, req });
  res.status(400).end();
});
const koa = new Koa().use((ctx) => {
  ctx.status = 503;
  ctx.cookies.set("session", "SECRET-reply");
  log.info("Koa", { ctx, request: ctx.request, response: ctx.response });
});
const post = async (handler, body) => {
  const init = {
    method: "POST",
    headers: { ...headers, "Content-Type": "application/json" },
    body,
  };
  await (await fetch(`http://${await listen(http.createServer(handler))}/orders`, init)).text();
};
await post(app, "{}");
await post(app, `{"password":"SECRET-body","notes":"${"long ".repeat(10_000)}`);
await post(koa.callback(), "{}");

await new Hono().use(async (c, next) => {
  log.info("Hono, before", { c, req: c.req, status: 503 });
  await next();
  log.info("Hono", { c });
}).post("/orders", (c) => c.text("", 503, { "Set-Cookie": "session=SECRET-reply" }))
  .request("/orders", { method: "POST", headers }, { DATABASE: "SECRET-env" });

await new Elysia({ aot: false }).state("database", "SECRET-store").post("/orders", (ctx) => {
  ctx.set.status = 503;
  log.info("Elysia", { ctx });
}).handle(new Request("http://localhost/orders?token=SECRET", { method: "POST", headers }));

process.exit(0);
