// contextHeaders, logTask's `from`, and logFetch.
import { assert, assertEquals, assertRejects, assertStrictEquals, assertThrows } from "@std/assert";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { contextHeaders, logFetch, logRequests, logTask, withFields } from "../../mod.ts";
import { ADAPTERS, call } from "./helpers/adapters.ts";
import { serve } from "./helpers/http.ts";
import { capture, range, until } from "./helpers/logs.ts";
import { streamOf } from "./helpers/reading.ts";
import { TRACE } from "./helpers/requests.ts";
import { releasedPort } from "./helpers/servers.ts";
import { systemTest } from "./helpers/system.ts";

const traceparent = `00-${TRACE.trace_id}-${TRACE.span_id}-03`;
const tracestate = "shop=a b:1, 7@vendor=x";
const INCOMING = { "request-id": "order-7", traceparent, tracestate };

const headersAfter = (from, options) =>
  logTask("job", contextHeaders, { logger: capture().logger, from, ...options });

for (const [name, start] of Object.entries(ADAPTERS)) {
  systemTest(`with ${name}, each id and trace reach a second service and a job`, async () => {
    const { logger, records } = capture();
    const jobs = [];
    await using stock = await start(() => void jobs.push(JSON.stringify(contextHeaders())), {
      logger,
      reuseId: true,
    });
    const fetch = logFetch({ propagate: [stock.url] });
    await using api = await start(
      async (path) => void await (await fetch(stock.url + path)).text(),
      { logger },
    );
    const ids = await Promise.all(range(5).map((n) => call(api, `/${n}`, INCOMING)));
    await until(() => records.length === 15);
    for (const job of jobs) {
      const from = JSON.parse(job);
      assertEquals(headersAfter(from, { logger }), {
        ...INCOMING,
        "request-id": from["request-id"],
      });
    }
    for (const id of ids) {
      const own = records.map(({ fields }) => fields).filter(({ req_id }) => req_id === id);
      assertEquals(own.map(({ type }) => type).sort(), ["access", "access", "fetch", "task"]);
      assertEquals(own.map(({ trace_id }) => trace_id), Array(4).fill(TRACE.trace_id));
      assertEquals(own.flatMap(({ steps }) => steps?.fetch.count ?? []), [1]);
    }
  });
}

test("from can be headers of any usual kind", () => {
  const mapped = (change) => Object.fromEntries(Object.entries(INCOMING).map(change));
  const carriers = [
    new Headers(INCOMING),
    new Map(Object.entries(INCOMING)),
    mapped(([name, value]) => [name.toUpperCase(), value]),
    mapped(([name, value]) => [name, Buffer.from(value)]),
    mapped(([name, value]) => [name, value.split(",")]),
  ];
  for (const from of carriers) assertEquals(headersAfter(from), INCOMING);
  assertEquals(headersAfter({ "x-id": "a" }, { idHeader: "X-Id" }), { "x-id": "a" });
  assertEquals(headersAfter(INCOMING, { idHeader: false }), { traceparent, tracestate });
});

test("a malformed from never fails the task, and nothing invalid is passed on", () => {
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  const cycle = [];
  cycle.push(cycle);
  const badIds = ["a\r\nX-Evil: 1", "a\n", "x".repeat(65), "żółw", "", 7, {}, cycle];
  const carriers = [null, 7, "text", [], proxy, { get: () => JSON.parse("{") }, {
    traceparent: "00-1-2-3",
    tracestate,
  }];
  for (const from of [...carriers, ...badIds.map((id) => ({ "request-id": id }))]) {
    const { logger, records } = capture();
    assertEquals(headersAfter(from, { logger }), { "request-id": records[0].fields.task_id });
  }
  const many = range(33).map((n) => `k${n}=v`).join();
  for (
    const state of [
      "a=1\r\nb=2",
      "a=1\n",
      "A=1",
      "a",
      "a=",
      "a=b=c",
      "a=ż",
      " , ",
      many,
      `a=${"x".repeat(257)}`,
    ]
  ) {
    assertEquals(headersAfter({ ...INCOMING, tracestate: state }), {
      "request-id": "order-7",
      traceparent,
    }, state);
  }
  assertEquals(withFields({ req_id: "a\nb" }, contextHeaders), {});
  assertEquals(withFields({ req_id: "a" }, contextHeaders), { "request-id": "a" });
  assertEquals(contextHeaders(), {});
});

test("the id's header is the adapter's, and a later traceparent goes on as version 00", () => {
  let seen;
  const handler = logRequests(() => (seen = contextHeaders(), new Response()), {
    logger: capture().logger,
    idHeader: "X-Request-ID",
  });
  const headers = { traceparent: `${traceparent.replace("00", "01")}-more` };
  const id = handler(new Request("http://localhost/", { headers })).headers.get("X-Request-ID");
  assertEquals(seen, { "x-request-id": id, traceparent });
});

systemTest("the active span of OpenTelemetry's SDK is the parent that is passed on", async () => {
  const { createTraceState, ROOT_CONTEXT, trace } = await import("@opentelemetry/api");
  const { BasicTracerProvider } = await import("@opentelemetry/sdk-trace-base");
  const remote = {
    traceId: TRACE.trace_id,
    spanId: TRACE.span_id,
    traceFlags: 1,
    traceState: createTraceState("a=1"),
  };
  const span = new BasicTracerProvider().getTracer("test").startSpan(
    "work",
    {},
    trace.setSpanContext(ROOT_CONTEXT, remote),
  );
  const { logger } = capture({ activeSpan: () => span });
  assertEquals(headersAfter(INCOMING, { logger }), {
    "request-id": "order-7",
    traceparent: `00-${TRACE.trace_id}-${span.spanContext().spanId}-01`,
    tracestate: "a=1",
  });
});

/** Answers `/302?to=URL` with that redirect, and anything else with what it was sent. */
function echoServer() {
  return serve(async (request) => {
    const { pathname, searchParams } = new URL(request.url);
    const [body, status] = [await request.text(), Number(pathname.slice(1)) || 200];
    if (searchParams.has("to")) {
      return new Response("moved", { status, headers: { Location: searchParams.get("to") } });
    }
    const names = [
      "request-id",
      "traceparent",
      "tracestate",
      "authorization",
      "content-type",
      "x-own",
    ];
    const headers = Object.fromEntries(
      [...request.headers].filter(([name]) => names.includes(name)),
    );
    return Response.json({ method: request.method, body, headers }, { status });
  });
}

const inTask = (logger, fn) => logTask("job", fn, { logger, from: INCOMING });

systemTest(
  "ids go only to the named origins, and the caller's headers are kept as they are",
  async () => {
    await using ours = echoServer();
    await using theirs = echoServer();
    const globalFetch = globalThis.fetch;
    const fetch = logFetch({ propagate: [`${ours.url}/`] });
    const sent = async (response) => (await (await response).json()).headers;
    await inTask(capture().logger, async () => {
      const init = Object.freeze({ headers: Object.freeze({ "X-Own": "1" }) });
      const request = new Request(ours.url, init);
      assertEquals(await sent(fetch(new URL(ours.url), init)), { ...INCOMING, "x-own": "1" });
      assertEquals(await sent(fetch(request)), { ...INCOMING, "x-own": "1" });
      assertEquals([...request.headers.keys()], ["x-own"]);
      const own = { "request-id": "mine", traceparent: "mine" };
      assertEquals(await sent(fetch(ours.url, { headers: own })), own);
      const forwarded = new Request(theirs.url, { method: "PUT", body: "order" });
      const { method, body, headers } = await (await fetch(ours.url, forwarded)).json();
      assertEquals([method, body, headers["request-id"]], ["PUT", "order", "order-7"]);
      assertEquals(await sent(fetch(theirs.url)), {});
      assertEquals(await sent(logFetch()(ours.url)), {});
    });
    assertStrictEquals(globalThis.fetch, globalFetch);
    for (const origin of ["stock.test", "https://stock.test/api", "https://*.test", "*", 7]) {
      assertThrows(
        () => logFetch({ propagate: [origin] }),
        TypeError,
        "propagate[0] must be an origin",
      );
    }
  },
);

systemTest(
  "a redirect ends as with fetch itself, and takes the ids only to a named origin",
  async () => {
    await using ours = echoServer();
    await using theirs = echoServer();
    const { logger, records } = capture();
    const logged = logFetch({ propagate: [ours.url] });
    const outcome = async (
      response,
    ) => [response.status, response.url, response.redirected, await response.json()];
    await inTask(logger, async () => {
      for (const status of [301, 302, 303, 307, 308]) {
        for (const [to, ids] of [["/end", INCOMING], [`${theirs.url}/end`, {}]]) {
          for (const method of ["POST", "PUT"]) {
            const url = `${ours.url}/${status}?to=${to}`;
            const init = {
              method,
              body: "{}",
              headers: { Authorization: "x", "Content-Type": "a/b", "X-Own": "1" },
            };
            const expected = await outcome(await fetch(url, init));
            Object.assign(expected[3].headers, ids);
            assertEquals(await outcome(await logged(url, init)), expected, `${method} ${url}`);
            assertEquals(
              await outcome(await logged(new Request(url, init))),
              expected,
              `${method} ${url}`,
            );
          }
        }
      }
      const manual = await logged(`${ours.url}/302?to=/end`, { redirect: "manual" });
      assertEquals([manual.status, await manual.text()], [302, "moved"]);
      await assertRejects(() => logged(`${ours.url}/302?to=%23again`), TypeError, "too many");
      await assertRejects(() => logged(`${ours.url}/302?to=data:,x`), TypeError, "no HTTP address");
      // Bun's own fetch sends a Blob's stream again, so this is another kind.
      const stream = { method: "POST", body: streamOf("x"), duplex: "half" };
      await assertRejects(() => logged(`${ours.url}/307?to=/end`, stream), TypeError, "a stream");
    });
    assertEquals([records.length, records.at(-1).fields.steps.fetch.count], [45, 44]);
  },
);

systemTest(
  "each call gets one record, also when the far end is down or the caller gives up",
  async () => {
    await using server = echoServer();
    const gone = `http://ada:hunter2@127.0.0.1:${await releasedPort()}`;
    const { logger, records } = capture();
    const fetch = logFetch({ logger });
    await (await fetch(`${server.url}/404?token=hunter2&page=2`, { method: "post" })).text();
    await (await fetch(`${server.url}/503`)).text();
    await assertRejects(() => fetch(`${gone}/a?token=hunter2`));
    await assertRejects(() => fetch(server.url, { signal: AbortSignal.abort("Enough") }));
    await assertRejects(() => fetch("no URL"));

    assertEquals(
      records.map((
        { level, message, fields },
      ) => [level, message.split(" ").at(-1), fields.fetch.status_code, "error" in fields]),
      [
        ["info", "404", 404, false],
        ["error", "503", 503, false],
        ["error", "failed", undefined, true],
        ["info", "canceled", undefined, true],
        ["error", "failed", undefined, true],
      ],
    );
    const { duration, ...first } = records[0].fields;
    const url = `${server.url}/404?token=[Redacted]&page=2`;
    assertEquals(first, { type: "fetch", fetch: { method: "POST", url, status_code: 404 } });
    assert(duration > 0 && !JSON.stringify(records).includes("hunter2"));
  },
);
