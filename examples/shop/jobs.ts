// A job queue. Its messages are JSON, as they would be in Redis or NATS.
import { contextHeaders, log, logTask, timeStep } from "@spillway/log";
import { query } from "./database.ts";

const queue = new TransformStream<string, string>();
const producer = queue.writable.getWriter();

export function queueReceipt(order: number): void {
  producer.write(JSON.stringify({ order, headers: contextHeaders() }));
}

/** Handles jobs until `stopWorker` is called. */
export async function runWorker(): Promise<void> {
  for await (const message of queue.readable) {
    const { order, headers } = JSON.parse(message);
    await logTask("send-receipt", async () => {
      await timeStep("mail", query);
      log.info("Receipt sent");
    }, { from: headers, fields: { order } });
  }
}

export function stopWorker(): Promise<void> {
  return producer.close();
}
