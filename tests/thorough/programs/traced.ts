// Logs inside spans, of the OpenTelemetry SDK or of Deno's own, to stdout and to a collector.
import { context, trace } from "@opentelemetry/api";
import process from "node:process";
import * as spillway from "../../../mod.ts";

const [kind, collector] = process.argv.slice(2);
if (kind === "sdk") {
  const { AsyncLocalStorageContextManager } = await import("@opentelemetry/context-async-hooks");
  const { BasicTracerProvider } = await import("@opentelemetry/sdk-trace-base");
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  trace.setGlobalTracerProvider(new BasicTracerProvider());
  // An instrumentation would make each fetch a child of the active span, and say so in a header.
  const { fetch } = globalThis;
  globalThis.fetch = (url, init) => {
    const headers = new Headers(init.headers);
    headers.set("traceparent", `00-${trace.getActiveSpan()?.spanContext().traceId}`);
    return fetch(url, { ...init, headers });
  };
}

const tracer = trace.getTracer("test");
const idsOf = (span) => ({
  traceId: span.spanContext().traceId,
  spanId: span.spanContext().spanId,
});
const seenByOutputs = new Set();
const noteSpan = () =>
  void seenByOutputs.add(trace.getActiveSpan()?.spanContext().traceId ?? "none");

// The outputs are made inside a span, as they are by a program that sets up at its first request.
const logger = tracer.startActiveSpan("set-up", () =>
  spillway.createLogger({
    activeSpan: () => trace.getActiveSpan(),
    output: spillway.multiOutput(
      spillway.jsonOutput(),
      spillway.otlpOutput({ protocol: "http/json", url: `${collector}/own`, batch: { count: 1 } }),
      spillway.outputChannel(noteSpan),
      spillway.jsonOutput(new WritableStream({ write: noteSpan })),
    ),
  }));

const handler = spillway.logRequests(() => {
  const outer = trace.getActiveSpan();
  logger.info("In the request", { expected: outer && idsOf(outer) });
  return tracer.startActiveSpan("query", async (span) => {
    await new Promise((resolve) => setTimeout(resolve, 1));
    logger.info("In a span", { expected: idsOf(span) });
    await logger.flush();
    span.end();
    return new Response("ok");
  });
}, { logger });

const headers = { traceparent: `00-${"a".repeat(32)}-${"b".repeat(16)}-01` };
if (kind === "sdk") await handler(new Request("http://localhost/", { headers }));
else {
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, handler);
  const socket = await Deno.connect({ hostname: "127.0.0.1", port: server.addr.port });
  const request = `GET / HTTP/1.1\r\nHost: a\r\ntraceparent: ${headers.traceparent}\r\n\r\n`;
  await socket.write(new TextEncoder().encode(request));
  await socket.read(new Uint8Array(1));
  socket.close();
  await server.shutdown();
}
logger.info("Outside", { seenByOutputs });
await logger.close();
