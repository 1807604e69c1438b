import { log } from "@spillway/log";
import { redirect } from "react-router";

export async function loader({ params: { id } }) {
  log.info("Loading", { id });
  if (id === "moved") throw redirect("/orders/7", 307);
  if (id === "missing") throw new Response(null, { status: 404 });
  if (id === "stocked") await fetch(globalThis.process.env.STOCK_URL);
  if (id === "broken") throw new Error("The loader crashed");
  return null;
}

export default function Order() {
  return <p>Order</p>;
}
