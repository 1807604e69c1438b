// Logs real libraries' objects, one record each, as JSON. Each planted secret has the word HUSH in
// it, and each harmless value is PLAIN- and its name. The argument "off" turns masking off.
import axios from "axios";
import express from "express";
import Fastify from "fastify";
import got from "got";
import { Hono } from "hono";
import { pinoLogger as honoPino } from "hono-pino";
import Koa from "koa";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import http from "node:http";
import process from "node:process";
import pg from "pg";
import * as spillway from "../../../mod.ts";
import { HARMLESS_NAMES, SECRET_NAMES } from "../helpers/secret_names.ts";

const isOff = process.argv[2] === "off";
const logger = spillway.createLogger({
  output: spillway.jsonOutput(),
  ...isOff && { redactCredentials: false },
});
const show = (name, fields) => logger.child({ case: name }).info("Case", fields);
const loggerFor = (name) => logger.child({ case: name });

const named = {
  ...Object.fromEntries(SECRET_NAMES.map((name) => [name, "HUSH"])),
  ...Object.fromEntries(HARMLESS_NAMES.map((name) => [name, `PLAIN-${name}`])),
};
const query = `?${new URLSearchParams(named)}&next=${encodeURIComponent("/reset?token=HUSH")}`;
const headers = { ...named, referer: `https://ada:HUSH@shop.test/${query}` };

async function listen(handler) {
  const server = http.createServer({ maxHeaderSize: 64_000 }, handler).listen(0, "127.0.0.1");
  await once(server, "listening");
  return `http://127.0.0.1:${server.address().port}`;
}
const send = async (handler) =>
  await (await fetch(`${await listen(handler)}/a${query}`, { headers })).text();

// These are masked even with masking off.
const request = new Request(`https://shop.test/a${query}`, { headers });
spillway.logRequests(() => new Response(), { logger: loggerFor("logRequests") })(request);
spillway.chain(
  spillway.loggerHandler(loggerFor("a chain")),
  spillway.urlHandler("url"),
  spillway.requestHandler("request"),
  spillway.refererHandler("from"),
  spillway.headerHandler("page", "Referer"),
  spillway.accessHandler(),
)(() => new Response())(new Request(request));
show("Request", { request });
show("Headers", { any: request.headers });
show("Object.fromEntries", { deep: { requestHeaders: Object.fromEntries(request.headers) } });
show("a list of pairs", { headers: [...request.headers] });
show("a Map", new Map([["headers", new Map(request.headers)]]));
logger.child({ case: "bound and lazy", headers: spillway.lazy(() => headers) }).info("Case");
spillway.logTask("Case", () => spillway.annotate({ headers }), { logger: loggerFor("annotate") });
show("URL", { any: new URL(`https://ada:HUSH@shop.test/${query}`) });
show("URLSearchParams", { any: new URLSearchParams(named) });
loggerFor("printf").infof("%s %v", new URL(request.url), new URLSearchParams(named));
spillway.pinoLogger(loggerFor("pino's printf")).info(
  "%s %s",
  new URL(request.url),
  new URLSearchParams(named),
);
show("an error", Object.assign(new Error("Failed"), named));
try {
  new Headers({ "x-api-key": 'HUSH" HUSH\nHUSH' });
} catch (error) {
  loggerFor("a refused header").error(error);
}

await send(
  express().use(spillway.logNodeRequests({ logger: loggerFor("logNodeRequests") }), (req, res) => {
    show("Express's headers", { headers: req.headers });
    show("rawHeaders", { rawHeaders: req.rawHeaders });
    show("headers as the fields", req.headers);
    res.cookie("sid", "HUSH").set(named);
    show("a response's headers", { any: res.getHeaders() });
    res.end();
  }),
);
await send(
  new Koa().use((ctx) => {
    show("Koa's headers", {
      method: ctx.method,
      url: ctx.url,
      query: ctx.query,
      headers: ctx.headers,
    });
  }).callback(),
);
await new Hono().use(honoPino({ pino: spillway.pinoLogger(loggerFor("hono-pino")) }))
  .get("/a", (c) => c.text("ok", 200, { "Set-Cookie": "sid=HUSH" })).request(new Request(request));
await Fastify({ loggerInstance: spillway.pinoLogger(loggerFor("Fastify")) }).get("/a", () => "ok")
  .inject({ url: `/a${query}`, headers });

const upstream = await listen((_req, res) =>
  res.writeHead(401, { ...named, "Set-Cookie": "sid=HUSH" }).end()
);
const auth = { username: "ada", password: "HUSH" };
const error = await axios.post(`${upstream}/a?token=HUSH`, auth, {
  headers,
  auth,
  params: named,
  proxy: false,
}).catch((error) => error);
show("axios's config", { any: error.config });
show("axios's config as the fields", error.config);
show("axios's toJSON", { any: error.toJSON() });
show("axios's toJSON as the fields", error.toJSON());
show("axios's headers", { any: error.response.headers, sent: error.config.headers });
const failed = await got.post(upstream, { headers, json: auth, password: "HUSH" }).catch((error) =>
  error
);
show("got's options", { options: failed.options });
show("got's headers", { headers: (await got(upstream, { throwHttpErrors: false })).headers });

if (!isOff) {
  const pem = "-----BEGIN RSA PRIVATE KEY-----\nMIIEHUSH\nHUSH+/=\n-----END RSA PRIVATE KEY-----\n";
  const jwt = `${btoa('{"alg":"HS256"}')}.${btoa('{"sub":"12"}')}.HUSH_x-1`;
  const tail = "HUSH0123456789abcdefABCDEF0123456789";
  const tokens = [
    jwt,
    "AKIAHUSH0123456789AB",
    `Basic ${btoa("ada:a:HUSH")}`,
    "Bearer HUSH1",
    pem,
    ...[
      "ghp_",
      "github_pat_",
      "glpat-",
      "npm_",
      "sk-proj-",
      "sk_live_",
      "whsec_",
      "xoxb-",
      "AIza",
      "SG.",
    ].map((prefix) => prefix + tail),
  ];
  const addresses = [
    "postgres://ada:HUSH@db/shop",
    "mongodb+srv://ada:HUSH@db/shop?authSource=PLAIN-authSource",
    "redis://:HUSH@cache:6379",
    "Server=db;User Id=PLAIN-user;Password=HUSH;",
    "jdbc:mysql://db/shop?user=ada&password=HUSH",
    "DefaultEndpointsProtocol=https;AccountName=PLAIN-AccountName;AccountKey=HUSH+/==",
    `https://ghp_${tail}@github.test/a.git`,
    "https://HUSH0123456789abcdef@sentry.test/1",
    "https://HUSH0123456789abcdef:@api.test/",
    `https://hooks.slack.com/services/T000/B000/${tail}`,
  ];
  Object.assign(process.env, named, {
    DATABASE_URL: addresses[0],
    SIGNER: pem,
    CI_JOB: jwt,
    STRIPE_KEY: "HUSH",
  });
  const planted = [...Object.keys(named), "DATABASE_URL", "SIGNER", "CI_JOB", "STRIPE_KEY"];
  // Only what was planted is printed, since the rest is the machine's own.
  for (const name of Object.keys(process.env)) {
    if (!planted.includes(name)) delete process.env[name];
  }
  show("a command line", { argv: ["app.js", "-v", "--password", "HUSH", "PLAIN-file"] });
  show("process.env", { env: process.env });
  show("a configuration", { config: { services: [{ ...named, addresses, tokens }] } });
  const ssl = { key: Buffer.from(pem.replace("MIIE", "MIIEabcd")), passphrase: "HUSH" };
  show("pg's Pool", {
    pool: new pg.Pool({ connectionString: addresses[0], password: "HUSH", ssl }),
    ssl,
  });
  show("pg's Client", {
    client: new pg.Client({ user: "PLAIN-user", password: "HUSH", host: "db" }),
  });
  show("a copy of an error", { ...error, request: undefined });
  for (const text of [...addresses, ...tokens]) loggerFor("a message").info(`Trying ${text} now`);
  loggerFor("a message").info(`Sent ${JSON.stringify(tokens.join("\n"))} with password: HUSH`);
}

await logger.close();
process.exit(0);
