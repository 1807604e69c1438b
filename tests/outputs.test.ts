// An output takes `stdout`, a file, a socket, or as here any stream of bytes.
import { assertEquals, assertStringIncludes } from "@std/assert";
import { test } from "node:test";
import {
  consoleOutput,
  createLogger,
  jsonOutput,
  logfmtOutput,
  logstashOutput,
  multiOutput,
  stderr,
  stdout,
  streamOutput,
} from "../mod.ts";

test("jsonOutput writes a line for each record", async () => {
  const { readable, writable } = new TransformStream();
  const text = new Response(readable).text();
  const logger = createLogger({
    output: jsonOutput(writable, { time: false, closeDestination: true }),
  });

  logger.info("Started", { port: 8000 });
  await logger.close();

  assertEquals(await text, '{"level":"info","message":"Started","port":8000}\n');
});

test("outputs can share a destination, such as any writer of @std/io", async () => {
  let text = "";
  const writer = {
    writeSync: (bytes: Uint8Array) => (text += new TextDecoder().decode(bytes), bytes.length),
  };
  const logger = createLogger({
    output: multiOutput(logfmtOutput(writer), logstashOutput(writer)),
  });

  logger.info("Started");
  await logger.flush();

  assertStringIncludes(text, "level=info message=Started\n");
  assertStringIncludes(text, '"@version":"1","level":"INFO","message":"Started"}\n');
});

test("streamOutput takes a format of your own, and streams to pass through", async () => {
  const { readable, writable } = new TransformStream();
  const text = new Response(readable.pipeThrough(new DecompressionStream("gzip"))).text();
  const output = streamOutput(writable, {
    format: ({ level, message }) => `${level}: ${message}\n`,
    through: new CompressionStream("gzip"),
    closeDestination: true,
  });
  const logger = createLogger({ output });

  logger.info("Started");
  await logger.close();

  assertEquals(await text, "info: Started\n");
});

test("stats counts what has reached stdout and stderr", async () => {
  const logger = createLogger({ output: multiOutput(jsonOutput(stdout), consoleOutput(stderr)) });

  logger.info("This example prints two lines");
  await logger.flush();

  assertEquals(logger.stats(), { written: 2, dropped: 0, failed: 0, queued: 0 });
});
