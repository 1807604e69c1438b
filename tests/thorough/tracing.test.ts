import { assert, assertEquals, assertMatch } from "@std/assert";
import { test } from "node:test";
import { logRequests, otlpOutput } from "../../mod.ts";
import { capture, parseLines } from "./helpers/logs.ts";
import { RUNTIMES } from "./helpers/node.ts";
import { httpCollector } from "./helpers/servers.ts";
import { start, systemTest } from "./helpers/system.ts";

const REMOTE = { traceId: "a".repeat(32), spanId: "b".repeat(16) };
const idsOf = ({ trace_id, span_id }) => ({ traceId: trace_id, spanId: span_id });
const logRecordOf = ({ text }) => JSON.parse(text).resourceLogs[0].scopeLogs[0].logRecords[0];

for (const [runtime, command] of Object.entries(RUNTIMES)) {
  for (const kind of runtime === "Deno" ? ["sdk", "built-in"] : ["sdk"]) {
    systemTest(
      `on ${runtime}, records have the ids of the ${kind} tracer's active span`,
      async () => {
        await using collector = httpCollector();
        const builtIn = { OTEL_DENO: "true", OTEL_EXPORTER_OTLP_ENDPOINT: collector.url };
        const env = kind === "sdk" ? {} : builtIn;
        const { stdout, stderr } = await start(command("traced.ts", [kind, collector.url]), { env })
          .ended;
        const records = parseLines(stdout);
        const [request, inner, access, outside] = records;
        assertEquals([records.length, stderr], [4, ""]);

        // Only Deno's tracer opens a span for the request. Without one, the header's ids stand.
        assertEquals(idsOf(request), kind === "sdk" ? REMOTE : request.expected);
        assertEquals([request.trace_id, idsOf(access)], [REMOTE.traceId, idsOf(request)]);
        assertEquals([idsOf(inner), outside.trace_id], [inner.expected, undefined]);
        assert(inner.span_id !== request.span_id);

        const deliveries = collector.requests.filter(({ url }) => url.pathname === "/own");
        assertEquals(
          deliveries.map(logRecordOf).map(({ traceId, spanId, flags }) => [traceId, spanId, flags]),
          records.map(({ trace_id, span_id }) => [trace_id, span_id, trace_id && 1]),
        );
        const parents = deliveries.map(({ headers }) => headers.get("traceparent").split("-")[1]);
        if (kind === "sdk") assertEquals(new Set(parents), new Set(["undefined"]));
        else assertEquals(new Set([...parents, REMOTE.traceId]).size, 5);
        assertEquals(outside.seenByOutputs, ["none"]);
      },
    );
  }
}

systemTest(
  "a trace that is not sampled says so in OTLP, and another trace's flag is not used",
  async () => {
    await using collector = httpCollector();
    const { logger } = capture({
      output: otlpOutput({ protocol: "http/json", url: collector.url, batch: { count: 1 } }),
    });
    const headers = { traceparent: `00-${REMOTE.traceId}-${REMOTE.spanId}-00` };
    const handler = () => (logger.info("Linked", { trace_id: "c".repeat(32) }), new Response());
    logRequests(handler, { logger })(new Request("http://localhost/", { headers }));
    await logger.close();
    assertEquals(collector.requests.map((request) => logRecordOf(request).flags), [undefined, 0]);
  },
);

test("a span with no ids adds nothing, a call's own ids win, and a throw is reported", () => {
  const spanOf = (ids) => ({ spanContext: () => ({ ...ids, traceFlags: 0 }) });
  const spans = [spanOf({ traceId: "0".repeat(32), spanId: "0".repeat(16) }), spanOf(REMOTE), {}];
  const { logger, records, errors } = capture({ activeSpan: () => spans.shift() });
  logger.info("No SDK");
  logger.info("Own", { span_id: "mine" });
  logger.info("Not a span");
  assertEquals(records.map(({ fields }) => fields), [{}, {
    trace_id: REMOTE.traceId,
    span_id: "mine",
  }, {}]);
  assertMatch(errors[0].message, /^Cannot run activeSpan: /);
});
