// deno run -A examples/hono.ts, or bun examples/hono.ts. Then fetch /users/7 and /broken.
import { createLogger, fromRequest, jsonOutput, log, logRequests, setLogger } from "@spillway/log";
import { Hono } from "hono";
import process from "node:process";
import { serve } from "./serve.ts";

setLogger(createLogger({ output: jsonOutput() }));

const app = new Hono();

app.get("/users/:id", (c) => {
  fromRequest(c.req.raw).setField("user", c.req.param("id"));
  log.info("Looking up the user");
  return c.json({ id: c.req.param("id") });
});

app.get("/broken", () => {
  throw new Error("The database is away");
});

// Hono turns a throw into a 500 before the middleware sees it, so the error is logged here.
app.onError((error, c) => {
  log.error(error);
  return c.text("Internal Server Error", 500);
});

const server = serve(logRequests(app.fetch), Number(process.env.PORT ?? 8000));
log.info("Listening", { url: server.url });

// The server stops first, so that the last requests' records are logged before the log closes.
process.once("SIGTERM", async () => {
  await server.stop();
  await log.close();
});
