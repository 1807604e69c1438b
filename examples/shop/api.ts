// The shop's API. A purchase calls the stock service and queues a job.
import { annotate, contextHeaders, log, logFetch, logRequests, timeStep } from "@spillway/log";
import { serve, type Server } from "../serve.ts";
import { query } from "./database.ts";
import { queueReceipt } from "./jobs.ts";
import { bunHandlers, type BunServer, purchases, upgrade } from "./tracking.ts";

export function startApi(stockUrl: string): Server {
  const fetch = logFetch({ propagate: [stockUrl] });
  let lastOrder = 1000;

  async function checkout(request: Request): Promise<Response> {
    const { user, sku } = await request.json();
    log.setField("user", user);
    await timeStep("db", query);
    annotate({ cart: { sku } });

    const init = { method: "POST", body: JSON.stringify({ sku }) };
    const reservation = await fetch(`${stockUrl}/reservations`, init);
    await reservation.body?.cancel();
    if (!reservation.ok) return new Response("Try again later", { status: 502 });

    const order = ++lastOrder;
    await timeStep("db", query);
    annotate({ order, cart: { total: 59.9 } });
    purchases.set(order, contextHeaders());
    queueReceipt(order);
    return Response.json({ order }, { status: 201 });
  }

  function route(request: Request, server?: BunServer): Response | Promise<Response> | undefined {
    const { pathname } = new URL(request.url);
    if (pathname === "/checkout") return checkout(request);
    return pathname === "/tracking" ? upgrade(request, server) : new Response("pong");
  }
  return serve(logRequests(route), 0, bunHandlers);
}
