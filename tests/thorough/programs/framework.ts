// Serves the same small application with one framework, with its logger or bare, and logs to stdout.
import process from "node:process";
import * as spillway from "../../../mod.ts";

const { fromRequest, log, logNodeRequests, logRequests } = spillway;
const [name, mode] = process.argv.slice(2);
const isLogged = mode !== "bare";
const options = { skip: ({ url }) => url.endsWith("/health"), measureBody: mode === "measured" };
spillway.setLogger(spillway.createLogger({ output: spillway.jsonOutput() }));

const hostname = "127.0.0.1";
const websocket = { message: (socket, data) => socket.send(data) };
const failed = () => new Response("Internal error", { status: 500 });
const boom = () => {
  throw Object.assign(new Error("boom"), { code: "E_DB" });
};
const hang = () => (log.info("Hanging"), new Promise(() => {}));

const everyoneIn = Promise.withResolvers?.() ?? {};
everyoneIn.promise ??= new Promise((resolve) => everyoneIn.resolve = resolve);
let arrived = 0;
/** Answers once twenty requests have had their bodies parsed, so that they all overlap. */
async function order(request, body) {
  fromRequest(request).setField("user", body.user);
  if (++arrived === 20) everyoneIn.resolve();
  await everyoneIn.promise;
  await new Promise((resolve) => setTimeout(resolve, 20));
  log.info("Ordered", { by: body.user });
  return `ordered by ${body.user}`;
}

function upgrade(request, server) {
  if (globalThis.Bun) return void server.upgrade(request);
  const { socket, response } = Deno.upgradeWebSocket(request);
  socket.onmessage = ({ data }) => socket.send(data);
  return response;
}

const HANDLERS = {
  "/orders/:id": {
    GET: () => new Response("żółw"),
    POST: async (request) => new Response(await order(request, await request.json())),
  },
  "/health": () => new Response("up"),
  "/private": () => new Response("no", { status: 401 }),
  "/broken": boom,
  "/hang": hang,
  "/chat": upgrade,
};
const notFound = () => new Response("none", { status: 404 });

function serve(fetch, more) {
  if (globalThis.Bun) {
    return Bun.serve({ hostname, port: 0, fetch, websocket, error: failed, ...more }).port;
  }
  return Deno.serve({ hostname, port: 0, onListen() {}, onError: failed }, fetch).addr.port;
}

async function listen(handler) {
  const server = (await import("node:http")).createServer(handler);
  await new Promise((resolve) => server.listen(0, hostname, resolve));
  return server.address().port;
}

const APPS = {
  fetch() {
    function app(request, server) {
      const entry = HANDLERS[new URL(request.url).pathname.replace(/\d+/, ":id")] ?? notFound;
      return (entry[request.method] ?? entry)(request, server);
    }
    return serve(isLogged ? logRequests(app, options) : app);
  },

  routes() {
    const routes = { ...HANDLERS, "/static": new Response("static"), "/*": notFound };
    return serve(undefined, { routes: isLogged ? spillway.logRoutes(routes, options) : routes });
  },

  async hono() {
    const [{ Hono }, { HTTPException }] = [
      await import("hono"),
      await import("hono/http-exception"),
    ];
    const app = new Hono();
    if (isLogged) app.use(spillway.honoLogger(options));
    const orders = new Hono()
      .get("/:checked", (_c, next) => next())
      .get("/:id", (c) => c.text("żółw"))
      .post("/:id", async (c) => c.text(await order(c.req.raw, await c.req.json())));
    app.use("/orders/*", (_c, next) => next()).route("/orders", orders)
      .get("/health", (c) => c.text("up"))
      .get("/private", () => Promise.reject(new HTTPException(401, { message: "no" })))
      .get("/broken", boom)
      .get("/hang", hang)
      .get("/chat", (c) => upgrade(c.req.raw, c.env) ?? new Response(null));
    if (globalThis.Bun || globalThis.Deno) return serve(app.fetch);
    return listen((await import("@hono/node-server")).getRequestListener(app.fetch));
  },

  async elysia() {
    const { Elysia } = await import("elysia");
    const app = new Elysia();
    if (isLogged) app.use(spillway.elysiaLogger(options));
    const orders = new Elysia({ prefix: "/orders" })
      .get("/:id", () => "żółw")
      .post("/:id", ({ request, body }) => order(request, body));
    app.use(orders)
      .get("/health", "up")
      .get("/private", () => Promise.reject(Object.assign(new Error("no"), { status: 401 })))
      .get("/broken", boom)
      .get("/hang", hang);
    if (globalThis.Bun) return app.ws("/chat", websocket).listen({ hostname, port: 0 }).server.port;
    // Elysia does not pass on Deno's second argument, which has the client's address.
    return serve(isLogged ? logRequests(app.fetch, options) : app.fetch);
  },

  async express() {
    const { default: express } = await import("express");
    const app = express();
    if (isLogged) app.use(logNodeRequests(options));
    const orders = express.Router()
      .get("/:id", (_req, res) => res.send("żółw"))
      .post("/:id", express.json(), async (req, res) => res.send(await order(req, req.body)));
    app.use("/orders", orders)
      .use("/broken", express.Router().get("/", boom))
      .get("/health", (_req, res) => res.send("up"))
      .get("/private", () => Promise.reject(Object.assign(new Error("no"), { status: 401 })))
      .get("/hang", hang);
    if (isLogged) {
      app.use((error, req, _res, next) => (fromRequest(req).setField("error", error), next(error)));
    }
    return listen(app.set("env", "production"));
  },

  http() {
    function app(req, res) {
      const path = req.url.replace(/\d+.*/, ":id");
      if (path === "/broken") return Promise.resolve().then(boom);
      if (path === "/crash") return boom();
      if (path === "/cut") return void res.write("a", () => res.destroy(new Error("cut")));
      if (path === "/hang") return hang();
      if (req.method === "GET") {
        const [status, text] =
          { "/orders/:id": [200, "żółw"], "/health": [200, "up"], "/private": [401, "no"] }[path] ??
            [404, "none"];
        return void res.writeHead(status).end(text);
      }
      let text = "";
      req.on("data", (chunk) => text += chunk);
      req.on("end", async () => res.end(await order(req, JSON.parse(text))));
    }
    const logged = isLogged ? logNodeRequests(options) : (_req, _res, next) => next();
    return listen((req, res) =>
      logged(req, res, () => app(req, res))?.catch(() => res.writeHead(500).end())
    );
  },

  async connect() {
    const [{ default: connect }, { json }] = [
      await import("connect"),
      (await import("express")).default,
    ];
    const app = connect();
    if (isLogged) app.use(logNodeRequests(options));
    app.use("/orders", json())
      .use("/orders", async (req, res) => res.end(req.body ? await order(req, req.body) : "żółw"))
      .use("/health", (_req, res) => res.end("up"))
      .use("/private", (_req, res) => res.writeHead(401).end("no"))
      .use("/broken", boom)
      .use("/hang", hang)
      .use((
        error,
        req,
        res,
        _next,
      ) => (fromRequest(req).setField("error", error), res.writeHead(500).end()));
    return listen(app);
  },

  async koa() {
    const [{ default: Koa }, { Router }] = [await import("koa"), await import("@koa/router")];
    const { default: { json } } = await import("express");
    const parse = ({ req, res }) =>
      new Promise((resolve, reject) =>
        json()(req, res, (error) => error ? reject(error) : resolve(req.body))
      );
    const app = new Koa();
    if (isLogged) {
      const logged = logNodeRequests(options);
      app.use((ctx, next) => logged(ctx.req, ctx.res, next));
    }
    const router = new Router()
      .get("/orders/:id", (ctx) => ctx.body = "żółw")
      .post("/orders/:id", async (ctx) => ctx.body = await order(ctx.req, await parse(ctx)))
      .get("/health", (ctx) => ctx.body = "up")
      .get("/private", (ctx) => ctx.throw(401, "no"))
      .get("/broken", boom)
      .get("/hang", hang);
    return listen(app.use(router.routes()).callback());
  },
};

log.info("Listening", { port: await APPS[name]() });
