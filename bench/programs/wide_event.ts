// A Hono route that gathers five groups of fields and times three steps, onto one record.
import { Hono } from "hono";
import type * as Spillway from "../../mod.ts";
import type { Fetch } from "./request_loggers.ts";

type Fields = Record<string, unknown>;

interface Gatherer {
  annotate(fields: Fields): void;
  timeStep<Result>(name: string, fn: () => Promise<Result>): Promise<Result>;
}

/** evlog has no steps, so they are timed by hand, as its users would. */
async function withEvlog(app: Hono): Promise<Gatherer> {
  const { initLogger } = await import("evlog");
  const { evlog, useLogger } = await import("evlog/hono");
  // Its default rules for masking would do more than Spillway does here.
  initLogger({ env: { environment: "production" }, pretty: false, redact: false });
  app.use(evlog());
  return {
    annotate: (fields) => useLogger().set(fields),
    async timeStep(name, fn) {
      const start = performance.now();
      const result = await fn();
      const duration = Math.round((performance.now() - start) * 1000) / 1e6;
      useLogger().set({ steps: { [name]: { count: 1, duration } } });
      return result;
    },
  };
}

export async function wideEvent(
  subject: string,
  lib: typeof Spillway,
  logger: Spillway.Logger | undefined,
  onServed: () => number,
): Promise<Fetch> {
  const app = new Hono();
  if (logger) app.use(lib.honoLogger({ logger }));
  const nothing: Gatherer = { annotate() {}, timeStep: (_, fn) => fn() };
  const { annotate, timeStep } = subject === "evlog"
    ? await withEvlog(app)
    : logger
    ? lib as Gatherer
    : nothing;
  const step = () => Promise.resolve();
  return app.get("/cart/:id", async (c) => {
    const n = onServed();
    annotate({ user: { id: n, plan: "pro" } });
    await timeStep("auth", step);
    annotate({ cart: { items: 3, total: 59.9 } });
    await timeStep("db", step);
    annotate({ cart: { currency: "EUR" } });
    annotate({ cached: n % 3 === 0 });
    await timeStep("render", step);
    annotate({ region: "eu-west-1", experiment: "new-checkout" });
    return c.text("Hello");
  }).fetch as Fetch;
}
