// What a newcomer gets wrong, and what Spillway then says.
import { assert, assertStringIncludes, assertThrows } from "@std/assert";
import { IncomingMessage } from "node:http";
import { Socket } from "node:net";
import * as spillway from "../../mod.ts";
import { capture } from "./helpers/logs.ts";
import { streamCollector } from "./helpers/servers.ts";
import { systemTest as test } from "./helpers/system.ts";

test("an adapter that is used uncalled asks for its parentheses", async () => {
  const [{ Hono }, { Elysia }] = await Promise.all([import("hono"), import("elysia")]);
  const hono = new Hono().use(spillway.honoLogger).onError((error, c) => c.text(error.message));

  assertStringIncludes(await (await hono.request("/")).text(), "with the parentheses");
  assertThrows(() => new Elysia().use(spillway.elysiaLogger), TypeError, "with the parentheses");
  const request = new IncomingMessage(new Socket());
  assertThrows(() => spillway.logNodeRequests(request), TypeError, "with the parentheses");
  assertThrows(() => spillway.honoLogger({ headers: {} }), TypeError, '"headers" is unknown');
});

test("logRequests in app.use names the adapters", () => {
  assertThrows(() => spillway.logRequests({ reuseId: true }), TypeError, "logNodeRequests");
});

test("an OTLP endpoint that has the path already is refused", () => {
  const endpoint = "http://collector.example/v1/logs";
  assertThrows(() => spillway.otlpOutput({ endpoint }), TypeError, "pass the address as url");
});

test("the report of a collector that is down leaves out its path, with no marker", async () => {
  const down = await streamCollector();
  await down.stop();
  const origin = `http://127.0.0.1:${down.port}`;
  const output = spillway.httpOutput({ url: `${origin}/ingest`, retry: false });
  const { logger, errors } = capture({ output });
  logger.info("Lost");
  await logger.close();

  assertStringIncludes(errors[0].message, `Cannot send records to ${origin}: `);
  assert(!/ingest|Redacted/.test(errors[0].message), errors[0].message);
});
