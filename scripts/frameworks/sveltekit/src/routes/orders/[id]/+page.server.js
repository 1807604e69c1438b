import { log } from "@spillway/log";
import { error, redirect } from "@sveltejs/kit";

export async function load({ params: { id } }) {
  log.info("Loading", { id });
  if (id === "moved") redirect(307, "/orders/7");
  if (id === "missing") error(404, "No such order");
  if (id === "down") error(503, "The stock service is down");
  if (id === "stocked") await fetch(globalThis.process.env.STOCK_URL);
  if (id === "broken") throw new Error("The loader crashed");
}
