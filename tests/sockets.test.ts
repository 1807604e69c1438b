import { assertEquals, assertMatch } from "@std/assert";
import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { createLogger, jsonOutput, SocketWriter, syslogOutput } from "../mod.ts";
import { needs } from "./needs.ts";

/** A collector on loopback, and all that its first client sends. */
async function listen() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const received = once(server, "connection").then(([socket]) => (server.close(), text(socket)));
  return { port: (server.address() as AddressInfo).port, received };
}

test("SocketWriter carries any format over TCP", needs("net"), async () => {
  const { port, received } = await listen();
  const socket = new SocketWriter({ transport: "tcp", host: "127.0.0.1", port });
  const logger = createLogger({ output: jsonOutput(socket) });

  logger.info("Started");
  await logger.close();

  assertEquals(JSON.parse(await received).message, "Started");
});

test("syslogOutput gives each record a priority and a tag", needs("net"), async () => {
  const { port, received } = await listen();
  const output = syslogOutput({ transport: "tcp", host: "127.0.0.1", port, tag: "shop" });
  const logger = createLogger({ output });

  logger.warn("Disk is filling");
  await logger.close();

  assertMatch(await received, /^\d+ <12>1 \S+ \S+ shop .*"message":"Disk is filling"/);
});
