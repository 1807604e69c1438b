// bun examples/elysia.ts. Then fetch /users/7 and /broken.
import { createLogger, fromRequest, jsonOutput, log, logRequests, setLogger } from "@spillway/log";
import { Elysia } from "elysia";
import process from "node:process";
import { serve } from "./serve.ts";

setLogger(createLogger({ output: jsonOutput() }));

const app = new Elysia()
  // Elysia turns a throw into a 500 before the middleware sees it, so the error is logged here.
  .onError(({ code, error }) => {
    if (code === "UNKNOWN") log.error(error);
  })
  .get("/users/:id", ({ request, params }) => {
    fromRequest(request).setField("user", params.id);
    log.info("Looking up the user");
    return { id: params.id };
  })
  .get("/broken", () => {
    throw new Error("The database is away");
  });

const { url } = serve(logRequests(app.fetch), Number(process.env.PORT ?? 8000));
log.info("Listening", { url });
