import { honoLogger } from "../../../mod.ts";

export const TRACE = { trace_id: "0af7651916cd43dd8448eb211c80319c", span_id: "b7ad6b7169203331" };

/** Has a real framework handle `path`, with `logger`. It throws for the id "bad", and fails for "sad". */
export async function request(logger, path) {
  const { Hono } = await import("hono");
  const app = new Hono().use(honoLogger({ logger, trustProxy: true }))
    .onError((_, c) => c.text("no", 500))
    .get("/orders/:id", handle).get("/carts/:id", handle);
  function handle(c) {
    logger.info("Handling", { step: 1 });
    if (c.req.param("id") === "bad") throw Object.assign(new TypeError("boom"), { code: "E1" });
    return c.text("ok", c.req.param("id").startsWith("sad") ? 503 : 200, { "Content-Length": "2" });
  }
  const headers = {
    "User-Agent": "test/1",
    Referer: "https://shop.test/",
    "X-Forwarded-For": "203.0.113.9",
    traceparent: `00-${TRACE.trace_id}-${TRACE.span_id}-01`,
  };
  await app.request(path, { headers });
}
