import { log } from "@spillway/log";

export async function loadOrder(id) {
  log.info("Loading", { id });
  if (id === "stocked") await fetch(globalThis.process.env.STOCK_URL);
  if (id === "broken") throw new Error("The loader crashed");
}
