// An application with an async handler, which logs one record and an access record for each request.
import { AsyncLocalStorage } from "node:async_hooks";
import { once } from "node:events";
import type { AddressInfo } from "node:net";
import type { Logger as Pino } from "pino";
import { serve } from "../../examples/serve.ts";
import type * as Spillway from "../../mod.ts";
import type { Case } from "./channel.ts";
import { type Fetch, Floor } from "./floor.ts";
import { SUBJECTS } from "./subjects.ts";
import { loadSpillway } from "./load_spillway.ts";

/** An application that is listening. */
export interface Application {
  readonly port: number;
  /** How many requests it has answered. */
  served(): number;
  /** Flushes its log, and gives the number of lines that it should have. */
  close(): Promise<number>;
}

/** What logRequests does, written by hand for pino, less the watch for a client that leaves. */
function withPino(
  root: Pino,
  work: (logger?: Pino) => Promise<string>,
  newId: () => string,
): Fetch {
  const context = new AsyncLocalStorage<Pino>();
  const handler = async () => new Response(await work(context.getStore()));
  return async (request, peer) => {
    const start = performance.now();
    const { method, headers } = request;
    const url = request.url.slice(request.url.indexOf("/", 8));
    const id = newId();
    const child = root.child({
      req_id: id,
      method,
      url,
      ip: peer.remoteAddr?.hostname ?? peer.requestIP(request).address,
      user_agent: headers.get("user-agent") ?? undefined,
      referer: headers.get("referer") ?? undefined,
    });
    const response = await context.run(child, handler);
    response.headers.set("Request-Id", id);
    const duration = Math.round((performance.now() - start) * 1000) / 1e6;
    child.info(
      { type: "access", status: "ok", status_code: 200, duration },
      `${method} ${url} 200`,
    );
    return response;
  };
}

const listen = (fetch: Fetch): number => Number(new URL(serve(fetch as never).url).port);

export async function startApplication(options: Case): Promise<Application> {
  const subject = await SUBJECTS[options.subject!]?.(options);
  const lib = await loadSpillway(options.module);
  const logger = options.subject === "Spillway" ? subject!.root as Spillway.Logger : undefined;
  const pino = logger ? undefined : subject?.root as Pino | undefined;
  const floor = options.subject === "floor" ? new Floor(options.path) : undefined;
  const sample = options.sampleRate === undefined ? {} : { sample: { rate: options.sampleRate } };
  let served = 0;

  /** A request's work. `ofRequest` is the logger for it, where that is not Spillway. */
  async function work(ofRequest: Pick<Floor, "info"> | undefined = floor): Promise<string> {
    await undefined;
    if (logger) lib.log.info("Looking up the cart", { items: 3 });
    else ofRequest?.info({ items: 3 }, "Looking up the cart");
    served++;
    return "Hello";
  }

  const servers = {
    fetch(): number {
      const handler = async () => new Response(await work());
      if (logger) return listen(lib.logRequests(handler, { logger, ...sample }));
      return listen(pino ? withPino(pino, work, lib.newId) : floor?.wrap(handler) ?? handler);
    },
    async wide(): Promise<number> {
      const { wideEvent } = await import("./wide_event.ts");
      return listen(await wideEvent(options.subject!, lib, logger, () => served++));
    },
    async Hono(): Promise<number> {
      const app = new (await import("hono")).Hono<{ Variables: { logger: Pino } }>();
      if (logger) app.use(lib.honoLogger({ logger }));
      if (pino) app.use((await import("hono-pino")).pinoLogger({ pino }) as never);
      return listen(
        app.get("/cart", async (c) => c.text(await work(pino && c.get("logger")))).fetch,
      );
    },
    async Express(): Promise<number> {
      const app = (await import("express")).default();
      if (logger) app.use(lib.logNodeRequests({ logger }));
      if (pino) app.use((await import("pino-http")).pinoHttp({ logger: pino }));
      app.get("/cart", async (req, res) => void res.send(await work(req.log)));
      const server = app.listen(0, "127.0.0.1");
      await once(server, "listening");
      return (server.address() as AddressInfo).port;
    },
  };

  return {
    port: await servers[options.framework ?? "fetch"](),
    served: () => served,
    async close() {
      await subject?.close();
      floor?.flush();
      const isSilent = options.subject === "bare" || options.sampleRate === 0;
      return isSilent ? 0 : options.framework === "wide" ? served : 2 * served;
    },
  };
}
