// An application with an async handler, which logs one record and an access record for each request.
import { once } from "node:events";
import http from "node:http";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import type { Logger as LogTape } from "@logtape/logtape";
import type { Logger as Pino } from "pino";
import { serve } from "../../examples/serve.ts";
import type * as Spillway from "../../mod.ts";
import type { Case } from "./channel.ts";
import { loadSpillway } from "./load_spillway.ts";
import {
  type Calls,
  type Fetch,
  NO_LOGGER,
  pinoCalls,
  type RequestLogger,
  withEvlog,
  withLogTape,
  withPino,
  withSpillway,
} from "./request_loggers.ts";
import { SUBJECTS } from "./subjects.ts";

/** An application that is listening. */
export interface Application {
  readonly port: number;
  /** How many requests it has answered. */
  served(): number;
  /** Flushes its log, and gives the number of lines that it should have. */
  close(): Promise<number>;
}

/** One in so many requests logs an error. */
const ERROR_EVERY = 100;
const QUERY_MS = 2;

const listen = (fetch: Fetch): number => Number(new URL(serve(fetch as never).url).port);

async function portOf(server: http.Server): Promise<number> {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return (server.address() as AddressInfo).port;
}

export async function startApplication(options: Case): Promise<Application> {
  const subject = await SUBJECTS[options.subject!]?.(options);
  const lib = await loadSpillway(options.module);
  const logger = options.subject === "Spillway" ? subject!.root as Spillway.Logger : undefined;
  const pino = options.subject!.startsWith("pino") ? subject!.root as Pino : undefined;
  const sample = options.sampleRate === undefined ? {} : { sample: { rate: options.sampleRate } };
  const query = options.waits ? () => sleep(QUERY_MS) : () => Promise.resolve();
  let served = 0;

  async function chooseLogger(): Promise<RequestLogger> {
    if (logger) return withSpillway(lib, { logger, ...sample });
    if (pino) return withPino(pino, lib.newId);
    if (options.subject === "LogTape") {
      return await withLogTape(subject!.root as LogTape, lib.newId);
    }
    return options.subject === "evlog" ? await withEvlog(lib.newId) : NO_LOGGER;
  }
  const own = options.framework === "wide" ? NO_LOGGER : await chooseLogger();

  /** A request's work: a step, and a record whose texts never recur. A framework may hand it pino's logger. */
  async function work(ofRequest?: Pino): Promise<string> {
    const calls: Calls = ofRequest ? pinoCalls(() => ofRequest) : own;
    const timed = await calls.step("db", query);
    const n = ++served;
    if (n % ERROR_EVERY === 0) calls.error("Cannot price the cart", new Error(`No item ${n}`));
    else {
      const user = { id: `u-${n}`, plan: "pro" };
      calls.info(`Loaded cart ${n}`, { user, items: n % 7, ...timed });
    }
    return "Hello";
  }

  const servers = {
    fetch: (): number => listen(own.wrap(async () => new Response(await work()))),
    async wide(): Promise<number> {
      const { wideEvent } = await import("./wide_event.ts");
      return listen(await wideEvent(options.subject!, lib, logger, () => served++));
    },
    async Hono(): Promise<number> {
      const app = new (await import("hono")).Hono<{ Variables: { logger: Pino } }>();
      if (logger) app.use(lib.honoLogger({ logger }));
      if (pino) app.use((await import("hono-pino")).pinoLogger({ pino }) as never);
      return listen(
        app.get("/cart/:id", async (c) => c.text(await work(pino && c.get("logger")))).fetch,
      );
    },
    async Express(): Promise<number> {
      const app = (await import("express")).default();
      if (logger) app.use(lib.logNodeRequests({ logger }));
      if (pino) app.use((await import("pino-http")).pinoHttp({ logger: pino }));
      app.get("/cart/:id", async (req, res) => void res.send(await work(req.log)));
      return await portOf(http.createServer(app));
    },
    async "node:http"(): Promise<number> {
      if (logger) lib.logServers({ logger });
      const logged = pino && (await import("pino-http")).pinoHttp({ logger: pino });
      return await portOf(http.createServer(async (req, res) => {
        logged?.(req, res);
        res.end(await work(req.log));
      }));
    },
  };

  return {
    port: await servers[options.framework ?? "fetch"](),
    served: () => served,
    async close() {
      await subject?.close();
      if (options.subject === "bare") return 0;
      if (options.framework === "wide") return served;
      // Sampling keeps a request that has an error, and evlog writes that one to stderr.
      const errors = Math.floor(served / ERROR_EVERY);
      if (options.sampleRate === 0) return 2 * errors;
      return options.subject === "evlog" ? served - errors : 2 * served;
    },
  };
}
