// A Hono app with no adapter. On Bun it is the default export, which Bun serves by itself.
import { Hono } from "hono";

const { log } = await import("../../../first_copy.ts?another");
const app = new Hono().get("/orders/:id", (c) => (log.info("Found"), c.text("ok")));
const address = { hostname: "127.0.0.1", port: 0 };
globalThis.Deno?.serve({
  ...address,
  onListen: ({ port }) => console.log(`http://127.0.0.1:${port}`),
}, app.fetch);

export default Object.assign(app, address);
