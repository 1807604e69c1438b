import { log } from "@spillway/log";
import { error, redirect } from "@sveltejs/kit";

export function load({ params: { id } }) {
  log.info("Loading", { id });
  if (id === "moved") redirect(307, "/orders/7");
  if (id === "missing") error(404, "No such order");
  if (id === "broken") throw new Error("The loader crashed");
}
