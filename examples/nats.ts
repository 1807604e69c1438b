// Any broker plugs in through its own client and outputChannel. Start `nats-server -js`, then:
// deno run -A examples/nats.ts 127.0.0.1:4222, or the same with bun.
import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import { connect } from "@nats-io/transport-node";
import { createLogger, jsonFormat, outputChannel } from "@spillway/log";
import process from "node:process";

const connection = await connect({ servers: process.argv[2] ?? "127.0.0.1:4222" });
const { streams } = await jetstreamManager(connection);
await streams.add({ name: "SPILLWAY_EXAMPLE", subjects: ["example.logs.*"] });
const stream = jetstream(connection);

// A record counts as written once JetStream has acknowledged it.
const format = jsonFormat();
const output = outputChannel((record) =>
  stream.publish(`example.logs.${record.level}`, format(record))
);

const logger = createLogger({ output });
const count = 1000;
for (let n = 0; n < count; n++) logger.info("Numbered", { n });
await logger.close({ timeout: 30_000 });

let read = 0;
const consumer = await stream.consumers.get("SPILLWAY_EXAMPLE");
for await (const message of await consumer.fetch({ max_messages: count })) {
  if (message.json<{ n: number }>().n === read) read++;
}
console.log(`Read back ${read} of ${count} records, in order`);

await streams.delete("SPILLWAY_EXAMPLE");
await connection.close();
