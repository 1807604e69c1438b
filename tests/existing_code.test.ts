import { assertEquals } from "@std/assert";
import { test } from "node:test";
import { captureConsole, grpcLogger, mockLogger, pinoLogger } from "../mod.ts";

test("captureConsole turns console calls into records", () => {
  const { logger, assertLogged } = mockLogger();
  using _captured = captureConsole(logger);

  console.warn("%d items left", 2, { sku: "A-1" });

  assertLogged({ level: "warn", message: "2 items left", fields: { sku: "A-1" } });
});

test("pinoLogger serves Fastify, and other code that expects pino", () => {
  const { logger, assertLogged } = mockLogger();
  const pino = pinoLogger(logger); // Fastify({ loggerInstance: pino })

  pino.child({ user: 7 }, { msgPrefix: "Cart: " }).info({ items: 2 }, "added %s", "tea");

  assertLogged({ message: "Cart: added tea", fields: { user: 7, items: 2 } });
});

test("grpcLogger serves the setLogger of @grpc/grpc-js", () => {
  const { logger, assertLogged } = mockLogger();

  grpcLogger(logger).error("No connection established");

  assertLogged({ level: "error", message: "No connection established" });
});

test("writable logs each line of a stream, such as a child process's output", async () => {
  const { logger, records } = mockLogger();

  await new Blob(["Compiling\nDone\n"]).stream().pipeTo(logger.named("build").writable("debug"));

  assertEquals(records.map(({ message }) => message), ["Compiling", "Done"]);
});
