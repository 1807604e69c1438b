// The shop's second service, which reserves goods for the API.
import { annotate, log, type Logger, logRequests, timeStep } from "@spillway/log";
import { serve, type Server } from "../serve.ts";
import { query } from "./database.ts";

export function startStock(logger: Logger): Server {
  async function reserve(request: Request): Promise<Response> {
    const { sku } = await request.json();
    annotate({ sku });
    await timeStep("db", query);
    if (sku === "B-22") throw new Error(`The shelf for ${sku} cannot be found`);
    log.info("Reserved");
    return Response.json({ left: 41 });
  }
  // Only the API calls this service, so the id in a request's header can be trusted.
  return serve(logRequests(reserve, { logger, reuseId: true }));
}
