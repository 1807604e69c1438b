import { log } from "@spillway/log";
import { notFound, redirect } from "next/navigation";

export default async function Order({ params }) {
  const { id } = await params;
  log.info("Loading", { id });
  if (id === "moved") redirect("/orders/7");
  if (id === "missing") notFound();
  if (id === "stocked") await fetch(globalThis.process.env.STOCK_URL);
  if (id === "broken") throw new Error("The loader crashed");
  return <p>Order</p>;
}
