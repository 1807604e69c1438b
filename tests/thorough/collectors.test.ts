import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import { nsqOutput, otlpOutput, sentryOutput } from "../../mod.ts";
import { assertSequence, capture, range, until } from "./helpers/logs.ts";
import { httpCollector } from "./helpers/servers.ts";
import {
  locate,
  readText,
  run,
  start,
  systemTest as test,
  tempFolder,
  testWith,
} from "./helpers/system.ts";

const TRACE = { trace_id: "0af7651916cd43dd8448eb211c80319c", span_id: "b7ad6b7169203331" };
const retry = { minDelay: 1 };

test("an OTLP body is what OpenTelemetry's own serializer makes of the same records", async () => {
  const { JsonLogsSerializer } = await import("@opentelemetry/otlp-transformer");
  await using server = httpCollector();
  const resource = { "service.name": "api", replicas: 3 };
  const output = otlpOutput({ url: server.url, resource, protocol: "http/json" });
  const typed = {
    text: "żółć",
    int: -7,
    big: 2 ** 40,
    float: 1.5,
    yes: true,
    none: null,
    list: [1, "a"],
    map: { a: { b: 1 } },
  };
  const error = Object.assign(new TypeError("bad"), { code: "E1" });
  const exception = {
    "exception.type": "TypeError",
    "exception.message": "bad",
    "exception.stacktrace": error.stack,
  };
  const cases = [
    ["trace", 1, typed, typed],
    ["debug", 5, {}, {}],
    ["info", 9, TRACE, {}, { traceId: TRACE.trace_id, spanId: TRACE.span_id }],
    ["warn", 13, { trace_id: "not one" }, { trace_id: "not one" }],
    ["error", 17, { error }, { ...exception, error: { code: "E1" } }],
    ["fatal", 21, { lone: "\ud800 \\ud800" }, { lone: "\ufffd \\ud800" }],
  ];
  for (const [level, , fields] of cases) {
    output.write({ time: 1767323045678, level, message: "Hi", fields });
  }
  await output.close();

  const shared = {
    resource: { attributes: resource },
    instrumentationScope: { name: "@spillway/log" },
  };
  const expected = JsonLogsSerializer.serializeRequest(
    cases.map(([level, severityNumber, , attributes, spanContext]) => ({
      ...shared,
      hrTime: [1767323045, 678_000_000],
      hrTimeObserved: [1767323045, 678_000_000],
      severityNumber,
      severityText: level.toUpperCase(),
      body: "Hi",
      attributes,
      spanContext,
    })),
  );
  const [{ url, headers, text }] = server.requests;
  assertEquals([url.pathname, headers.get("content-type")], ["/v1/logs", "application/json"]);
  const withoutZeros = (key, value) =>
    key === "droppedAttributesCount" && !value ? undefined : value;
  const inMilliseconds = (key, value) =>
    key.endsWith("UnixNano") ? value.replace(/\d{6}$/, "000000") : value;
  assertEquals(
    JSON.parse(text, inMilliseconds),
    JSON.parse(new TextDecoder().decode(expected), withoutZeros),
  );
});

test("OTLP retries only what its specification allows, and counts a partial success", async () => {
  const partial = Response.json({
    partialSuccess: { rejectedLogRecords: "2", errorMessage: "too old" },
  });
  const answers = [429, 502, 503, 504, partial, 500];
  await using server = httpCollector((_, count) => answers[count - 1]);
  const { logger } = capture({
    output: otlpOutput({ url: server.url, retry, batch: { count: 5 } }),
  });
  range(6).forEach(() => logger.info("Sent"));
  await logger.close();
  assertEquals([server.requests.length, logger.stats()], [6, {
    written: 3,
    dropped: 0,
    failed: 3,
    queued: 0,
  }]);
});

const dsnOf = ({ url }) => `${url.replace("//", "//public@")}/sentry/42`;

async function eventsOf({ requests }) {
  const { parseEnvelope } = await import("@sentry/core");
  return requests.map(({ bytes }) => {
    const [header, [[item, event], ...rest]] = parseEnvelope(bytes);
    assertEquals([item.type, header.event_id, rest], ["event", event.event_id, []]);
    assertEquals(/^[\da-f]{12}4[\da-f]{3}[89ab][\da-f]{15}$/.test(event.event_id), true);
    return event;
  });
}

test("a Sentry envelope has the chain of exceptions, with frames from the outermost in", async () => {
  await using server = httpCollector();
  const { logger } = capture({
    output: sentryOutput({ dsn: dsnOf(server), release: "1.2", environment: "test" }),
  });
  function makeCause() {
    const cause = new TypeError("inner");
    return cause;
  }
  logger.warn("Below the level");
  logger.named("pay").error("Failed", {
    error: new Error("outer", { cause: makeCause() }),
    user: 7,
    ...TRACE,
  });
  await logger.close();

  const [{ url, headers }] = server.requests;
  assertEquals(url.pathname, "/sentry/api/42/envelope/");
  assertMatch(headers.get("x-sentry-auth"), /sentry_version=7, sentry_key=public/);
  const [event, ...others] = await eventsOf(server);
  assertEquals(
    [
      others,
      event.level,
      event.message,
      event.logger,
      event.release,
      event.environment,
      event.extra.user,
      event.contexts,
    ],
    [[], "error", "Failed", "pay", "1.2", "test", 7, { trace: TRACE }],
  );
  const [inner, outer] = event.exception.values;
  assertEquals([inner.type, inner.value, inner.mechanism.parent_id, outer.value], [
    "TypeError",
    "inner",
    0,
    "outer",
  ]);
  const frame = inner.stacktrace.frames.at(-1);
  assertEquals([frame.function, frame.in_app], ["makeCause", true]);
  assertMatch(readText(frame.filename).split("\n")[frame.lineno - 1], /new TypeError\("inner"\)/);
});

test("await fatal() delivers to Sentry before the exit", async () => {
  await using server = httpCollector();
  const { status, stderr } = await run("network.ts", [
    JSON.stringify({ kind: "sentry", dsn: dsnOf(server), fatal: true }),
  ]);
  const events = await eventsOf(server);
  assertEquals([status, stderr, events.map(({ level, message }) => [level, message])], [1, "", [[
    "fatal",
    "The end",
  ]]]);
});

test("Sentry's rate limits are obeyed, for errors only, and for as long as they say", async () => {
  const limited = (status, limits) =>
    new Response(null, { status, headers: limits && { "X-Sentry-Rate-Limits": limits } });
  const cases = [
    [limited(429), 1],
    [limited(200, "60:transaction:key, 60:default;error:organization"), 1],
    [limited(200, "60::organization"), 1],
    [limited(200, "60:transaction;session;:key,"), 3],
    [limited(429, "0:error:key"), 4],
  ];
  for (const [first, expected] of cases) {
    await using server = httpCollector((_, count) => count === 1 ? first : 200);
    const { logger } = capture({ output: sentryOutput({ dsn: dsnOf(server) }) });
    range(3).forEach(() => logger.error("Failed"));
    await until(() => server.requests.length >= expected);
    await logger.flush({ timeout: 100 });
    const { failed, written, queued } = logger.stats();
    assertEquals([server.requests.length, failed, written + queued], [expected, 0, 3]);
    await logger.close({ timeout: 0 });
  }
  assertThrows(
    () => sentryOutput({ dsn: "https://sentry.test/42" }),
    TypeError,
    "https://key@host/project",
  );
});

test("NSQ bodies have the binary /mpub framing, within nsqd's limits", async () => {
  await using server = httpCollector();
  const output = nsqOutput({
    url: server.url,
    topic: "logs#ephemeral",
    maxBodySize: 2000,
    maxMessageSize: 500,
  });
  const { logger, errors } = capture({ output });
  range(100).forEach((n) => logger.info("żółć\n", { n }));
  logger.info("x".repeat(500));
  await logger.close();

  const numbers = server.requests.flatMap(({ url, bytes }) => {
    assertEquals(url.pathname + url.search, "/mpub?topic=logs%23ephemeral&binary=true");
    const body = Buffer.from(bytes);
    let at = 4;
    const messages = range(body.readUInt32BE(0)).map(() =>
      body.subarray(at + 4, at += 4 + body.readUInt32BE(at))
    );
    assert(
      at === body.length && at <= 2000 && messages.every((message) => message.at(-1) === 0x7d),
    );
    return messages.map((message) => JSON.parse(message).n);
  });
  assertSequence(numbers, 100);
  assertEquals([logger.stats().failed, errors.map(({ message }) => message)], [1, [
    "Cannot format a record: nsqd takes 1 to 500 bytes a message",
  ]]);
  assertThrows(() => nsqOutput({ url: server.url, topic: "my logs" }), TypeError, 'got "my logs"');
});

testWith(
  "nats-server",
  "nats-server",
  "the NATS example reads back every record from JetStream",
  async () => {
    using folder = tempFolder();
    fs.mkdirSync(folder.file("store"));
    await using server = start([
      locate("nats-server"),
      "-js",
      "-a",
      "127.0.0.1",
      "-p",
      "-1",
      "-sd",
      folder.file("store"),
    ]);
    const [, address] = await until(() => /client connections on (\S+)/.exec(server.stderr));
    const { stdout, stderr } = await run("examples/nats.ts", [address]);
    assertEquals([stderr, stdout], ["", "Read back 1000 of 1000 records, in order\n"]);
  },
);
