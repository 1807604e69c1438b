import { log } from "@spillway/log";

export function loadOrder(id) {
  log.info("Loading", { id });
  if (id === "broken") throw new Error("The loader crashed");
}
