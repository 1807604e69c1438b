import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { isIP } from "node:net";
import { test } from "node:test";
import * as spillway from "../../mod.ts";
import { capture, collector, linesOf } from "./helpers/logs.ts";
import { request, TRACE } from "./helpers/requests.ts";
import { rounds, systemTest, tempFolder } from "./helpers/system.ts";

const { datadogFormat, ecsFormat, googleCloudFormat, journalFormat } = spillway;
const LEVELS = ["trace", "debug", "info", "warn", "error", "fatal"];

/** The lines that `log` writes through a real pipeline. */
async function linesFrom(format, log, options) {
  const sink = collector();
  const { logger, errors } = capture({
    output: spillway.streamOutput(sink.stream, { format }),
    ...options,
  });
  await log(logger);
  assertEquals([await logger.close(), errors], [true, []]);
  return linesOf(sink.text());
}

const documentsFrom = async (...args) => (await linesFrom(...args)).map((line) => JSON.parse(line));

systemTest("Google Cloud's fields are those of Google's own configuration for pino", async () => {
  const { createGcpLoggingPinoConfig } = await import("@google-cloud/pino-logging-gcp-config");
  const { pino } = await import("pino");
  // With the service and the project given, it asks no metadata server for them.
  const config = createGcpLoggingPinoConfig({
    serviceContext: { service: "api" },
    traceGoogleCloudProjectId: "shop",
    inihibitDiagnosticMessage: true,
  }, { level: "trace" });
  const expected = [];
  const google = pino(config, { write: (line) => expected.push(JSON.parse(line)) });
  const fields = { ...TRACE, err: new TypeError("bad"), user: 7 };
  for (const level of LEVELS) google[level](fields, "Hi");

  const ours = await documentsFrom(googleCloudFormat({ projectId: "shop" }), (logger) => {
    for (const level of LEVELS) logger.log(level, "Hi", fields);
  });
  const special = ["trace", "spanId"].map((name) => `logging.googleapis.com/${name}`);
  const pick = (document) =>
    ["severity", "message", "stack_trace", "user", ...special].map((key) => document[key]);
  assertEquals(ours.map(pick), expected.map(pick));
  assert(pick(ours[0]).every(Boolean));
  assert(Math.abs(Date.parse(ours[0].time) - 1000 * expected[0].timestamp.seconds) < 60_000);
});

test("Google Cloud gets the request on the access record alone, and the call site", async () => {
  const [inner, access] = await documentsFrom(
    googleCloudFormat({ projectId: "shop" }),
    (logger) => request(logger, "/orders/7?page=2"),
    { callSite: true },
  );
  const { latency, ...httpRequest } = access.httpRequest;
  assertMatch(latency, /^\d+(\.\d{1,6})?s$/);
  assertEquals(httpRequest, {
    requestMethod: "GET",
    requestUrl: "/orders/7?page=2",
    status: 200,
    responseSize: "2",
    remoteIp: "203.0.113.9",
    userAgent: "test/1",
    referer: "https://shop.test/",
  });
  assertEquals([inner.httpRequest, inner.url, inner["logging.googleapis.com/trace_sampled"]], [
    undefined,
    "/orders/7?page=2",
    true,
  ]);
  assertEquals(inner["logging.googleapis.com/sourceLocation"].file, "requests.ts");
});

test("Datadog gets its standard attributes, and the record's level as the status", async () => {
  const [inner, { timestamp, duration, error, http: { request_id, ...http }, ...access }] =
    await documentsFrom(datadogFormat(), (logger) => request(logger.named("web"), "/orders/bad"));
  assertEquals(access, {
    status: "error",
    message: "GET /orders/bad 500",
    logger: { name: "web" },
    ...TRACE,
    type: "access",
    "fields.status": "error",
    network: { client: { ip: "203.0.113.9" } },
  });
  assertEquals(http, {
    method: "GET",
    url: "/orders/bad",
    useragent: "test/1",
    referer: "https://shop.test/",
    status_code: 500,
    route: "/orders/:id",
  });
  assertEquals([error.kind, error.message, error.code, inner.http.request_id], [
    "TypeError",
    "boom",
    "E1",
    request_id,
  ]);
  assertMatch(error.stack, /requests\.ts/);
  assert(Number.isInteger(duration) && duration > 1000 && Date.parse(timestamp) > 0);
});

const IS_OF_TYPE = {
  date: (value) => Date.parse(value) > 0,
  ip: (value) => isIP(value) > 0,
  long: (value) => typeof value === "number",
  object: (value) => typeof value === "object",
};

/** Each value in a document by its dotted path, as Elasticsearch sees it. */
function leaves(value, path = "") {
  if (Array.isArray(value)) return value.flatMap((item) => leaves(item, path));
  if (typeof value !== "object" || value === null) return value === null ? [] : [[path, value]];
  return [
    [path, {}],
    ...Object.entries(value).flatMap(([key, inner]) =>
      leaves(inner, path ? `${path}.${key}` : key)
    ),
  ];
}

/** Makes what lists the values that the published fields of ECS do not allow. */
async function ecsChecker() {
  const { EcsFlat } = await import("@elastic/ecs");
  const names = Object.keys(EcsFlat);
  const objects = new Set(
    names.flatMap((name) => name.split(".").map((_, end, all) => all.slice(0, end).join("."))),
  );
  const leafAbove = (path) =>
    path.split(".").map((_, end, all) => EcsFlat[all.slice(0, end).join(".")]).find((field) =>
      field && field.type !== "object"
    );
  const faults = (document) =>
    leaves(document).filter(([path, value]) => {
      if (objects.has(path)) return typeof value !== "object";
      const type = EcsFlat[path]?.type;
      if (!type) return leafAbove(path);
      return !(IS_OF_TYPE[type] ?? ((value) => typeof value !== "object"))(value);
    });
  return { EcsFlat, objects, faults };
}

systemTest("ECS documents use only the published fields, with their types", async () => {
  const { EcsFlat, faults } = await ecsChecker();
  const documents = await documentsFrom(ecsFormat(), async (logger) => {
    await request(logger.named("web"), "/orders/7?page=2");
    await request(logger, "/orders/bad");
  }, { callSite: true, fields: { service: "api", host: "web-1", user: 7 } });
  assertEquals(documents.flatMap(faults), []);
  assertEquals(Object.keys(documents[0]).slice(0, 4), [
    "@timestamp",
    "ecs.version",
    "log.level",
    "message",
  ]);

  const pairs = documents.map((document) =>
    leaves(document).filter(([, value]) => typeof value !== "object")
  );
  const unknown = new Set(pairs.flat().map(([path]) => path).filter((path) => !EcsFlat[path]));
  assertEquals([...unknown].sort(), ["http.route", "step"]);
  const [inner, access, , failed] = pairs.map(Object.fromEntries);
  const expected = {
    "log.level": "info",
    "log.logger": "web",
    "service.name": "api",
    "user.id": "7",
    "trace.id": TRACE.trace_id,
    "span.id": TRACE.span_id,
    "http.request.method": "GET",
    "http.response.status_code": 200,
    "http.response.body.bytes": 2,
    "url.path": "/orders/7",
    "url.query": "page=2",
    "client.ip": "203.0.113.9",
    "user_agent.original": "test/1",
    "event.outcome": "success",
  };
  assertEquals(
    Object.fromEntries(Object.keys(expected).map((key) => [key, access[key]])),
    expected,
  );
  assertEquals([inner["log.origin.file.name"], failed["error.type"], failed["error.code"]], [
    "requests.ts",
    "TypeError",
    "E1",
  ]);
  assertMatch(failed["error.stack_trace"], /boom/);
});

systemTest(
  "a plain value under the name of any field set of ECS moves, and proper ECS stays",
  async () => {
    const { objects, faults } = await ecsChecker();
    const sets = [...objects].filter((name) => name && !name.includes("."));
    const proper = {
      user: { id: "7" },
      event: { action: "login", outcome: "success", duration: 2e9 },
      url: { path: "/a", query: "a=1" },
      error: { message: "x" },
      "error.code": "E",
      "http.version": "2",
      source: { ip: "::1" },
    };
    const [plain, kept] = await documentsFrom(ecsFormat(), (logger) => {
      logger.info("Plain", Object.fromEntries([...sets, "labels"].map((name) => [name, "x"])));
      logger.info("Proper", proper);
    });
    assertEquals([faults(plain), plain["fields.source"], { ...kept, ...proper }], [[], "x", kept]);
  },
);

const NAMES = [
  ..."time level message msg severity status timestamp @timestamp date syslog syslog.severity"
    .split(" "),
  ..."log log.level ecs ecs.version message.x fields fields.status fields.fields stack_trace".split(
    " ",
  ),
  ..."req_id method url ip user_agent referer status_code duration size route logger file".split(
    " ",
  ),
  ..."error err trace_id span_id trace span trace.id trace.id.x http http.request client.ip".split(
    " ",
  ),
  ..."event event.duration user service url.original error.message httpRequest network".split(" "),
];
const INNER = [
  "id",
  "ip",
  "duration",
  "original",
  "message",
  "level",
  "code",
  "type",
  "stack_trace",
];
const scalar = fc.constantFrom("access", "critical", "203.0.113.9", "/a?b", 7, 1.5, -1, true, null);
const inner = fc.dictionary(fc.constantFrom(...INNER), fc.oneof(scalar, fc.constant({ x: 1 })), {
  maxKeys: 2,
  noNullPrototype: true,
});
const value = fc.oneof(
  scalar,
  inner,
  fc.array(scalar, { maxLength: 2 }),
  inner.map(({ message: _, ...parts }) => Object.assign(new Error("bad"), parts)),
);
const fields = fc.dictionary(fc.constantFrom(...NAMES), value, {
  maxKeys: 8,
  noNullPrototype: true,
});
const calls = fc.tuple(fields, fields, fc.boolean());
const params = () => ({ seed: 17, numRuns: rounds(2000, 50_000) });

/** The line for a child with `bound` that logs `own`, which is the same when its bytes are reused. */
function lineOf(format, [bound, own, isAccess]) {
  const { logger, records } = capture();
  logger.child(bound).warn("Hi", isAccess ? { ...own, type: "access" } : own);
  const line = format(records[0]);
  assertEquals([JSON.stringify(JSON.parse(line)), format(records[0])], [line.trimEnd(), line]);
  return JSON.parse(line);
}

test("no field gives a key twice, or takes the place of the level, the time or the message", () => {
  const readers = [
    [googleCloudFormat(), ["severity"], ["timestamp", "timestampSeconds", "time"], "WARNING"],
    [datadogFormat(), ["severity", "level", "syslog", "syslog.severity", "status"], [
      "@timestamp",
      "date",
      "timestamp",
    ], "warn"],
    [ecsFormat(), ["log", "log.level"], ["@timestamp"], "warn"],
  ];
  return fc.assert(
    fc.property(calls, (call) => {
      for (const [format, levels, times, label] of readers) {
        const document = lineOf(format, call);
        const present = (keys) => keys.filter((key) => key in document).map((key) => document[key]);
        assertEquals([present(levels), present(times).length, document.message], [
          [label],
          1,
          "Hi",
        ]);
        assertMatch(present(times)[0], /^\d{4}-.*Z$/);
      }
    }),
    params(),
  );
});

systemTest(
  "no field has Elasticsearch refuse a document for a name that Spillway uses",
  async () => {
    const { faults } = await ecsChecker();
    const format = ecsFormat();
    // Those that ECS has and Spillway never writes are the caller's to get right.
    const theirs =
      /^(event\.(id|code|type|original)|(user|service|url|user_agent|http|client|network|file|trace|span)\.(?!original$|ip$)\w+(\.x)?$)/;
    return fc.assert(
      fc.property(calls, (call) => {
        const ours = faults(lineOf(format, call)).filter(([path]) =>
          /^(user|trace|span)\.id/.test(path) || !theirs.test(path)
        );
        assertEquals(ours, []);
      }),
      params(),
    );
  },
);

test("a call's own url and ip are not placed as those of the request that it is in", async () => {
  const log = (logger) =>
    logger.child({ req_id: "1", url: "/cart", ip: "203.0.113.9" })
      .error("Upstream failed", { url: "https://pay.test/charge", ip: "10.9.9.9" });
  const [[ecs], [datadog]] = [
    await documentsFrom(ecsFormat(), log),
    await documentsFrom(datadogFormat(), log),
  ];
  assertEquals([ecs.url, ecs.client, ecs.ip], [
    { original: "https://pay.test/charge" },
    undefined,
    "10.9.9.9",
  ]);
  assertEquals([datadog.http, datadog.network], [{ request_id: "1" }, undefined]);
});

test("an error under any key is the record's error, and none of the fields is lost", async () => {
  const [ecs] = await documentsFrom(
    ecsFormat(),
    (logger) =>
      logger.error("Failed", {
        error: "declined",
        cause: Object.assign(new RangeError("bad"), { type: "x", code: {} }),
      }),
  );
  const { stack_trace: _, ...error } = ecs.error;
  assertEquals([error, ecs.cause], [{
    type: "RangeError",
    message: "bad",
    "fields.type": "x",
    "fields.code": "{}",
  }, "declined"]);
});

test("the journal gets the level before each line, however the text is broken", async () => {
  const lines = await linesFrom(
    journalFormat(),
    (logger) => LEVELS.forEach((level) => logger.log(level, "Hi")),
  );
  assertEquals(
    lines.map((line) => [line.slice(0, 3), JSON.parse(line.slice(3)).level]),
    ["<7>", "<7>", "<6>", "<4>", "<3>", "<2>"].map((prefix, rank) => [prefix, LEVELS[rank]]),
  );

  const format = journalFormat(({ message }) => `${message}\n`);
  const record = (message) => ({ time: 0, level: "warn", message, fields: {} });
  assertEquals(format(record("a\n<0>b\0<0>c")), "<4>a\n<4><0>b\n<4><0>c\n");
  for (const long of ["x", "xx", "xxx", ""].map((start) => start + "😀".repeat(30_000))) {
    const parts = linesOf(format(record(long)));
    assertEquals([parts.length, parts.map((part) => part.replace(/^<4>/, "")).join("")], [3, long]);
    assert(parts.every((part) => part.startsWith("<4>") && new Blob([part]).size < 48 * 1024));
  }
  assertThrows(() => journalFormat(spillway.msgpackFormat()), TypeError, "binary");
  assertThrows(
    () => spillway.streamOutput(spillway.stdout, { format: ecsFormat }),
    TypeError,
    "parentheses",
  );
});

test("each field that the ECS format places has one type, whatever it is given", async () => {
  const format = ecsFormat();
  const { part } = fc.letrec((tie) => ({
    part: fc.oneof(
      { maxDepth: 3 },
      scalar,
      fc.array(tie("part"), { maxLength: 2 }),
      tie("parts"),
      tie("parts").map((parts) => Object.assign(new Error("bad"), parts)),
    ),
    parts: fc.dictionary(
      fc.constantFrom("cause", "errors", "errno", "data", "status", "type"),
      tie("part"),
      { maxKeys: 3, noNullPrototype: true },
    ),
  }));
  const calls = fc.oneof(
    fc.record({ error: part, user: scalar, service: scalar, "trace.id": scalar }),
    fc.record({ user: fc.record({ id: scalar }), "error.code": scalar, "error.cause": part }),
    scalar.map((code) => ({ error: Object.assign(new Error("bad", { cause: code }), { code }) })),
  );
  /** As dynamic mapping does it: the first value fixes the type. */
  const types = new Map();
  function map(path, value) {
    if (Array.isArray(value)) return value.forEach((item) => map(path, item));
    if (value === null || path.startsWith("fields.")) return;
    assertEquals([path, typeof value], [path, types.get(path) ?? typeof value]);
    types.set(path, typeof value);
    if (typeof value !== "object") return;
    for (const [key, inner] of Object.entries(value)) map(path ? `${path}.${key}` : key, inner);
  }
  for (const own of await fc.sample(calls, params())) map("", lineOf(format, [{}, own, false]));
  assertEquals(
    ["user.id", "error.code", "error.cause", "error.cause.errno"].map((path) => types.get(path)),
    ["string", "string", "object", "string"],
  );
});

systemTest(
  "Datadog gets only the logger's own host as the log's, also through other outputs",
  async () => {
    using folder = tempFolder();
    const wrappers = [
      (output) => output,
      (output) => spillway.uidOutput("id", spillway.trimOutput(20, output)),
      (output) => spillway.spoolOutput(output, { dir: folder.path }),
    ];
    for (const wrap of wrappers) {
      const sink = collector();
      const output = wrap(spillway.streamOutput(sink.stream, { format: datadogFormat() }));
      const { logger } = capture({ output });
      const machine = logger.child({ hostname: "web-1", build: "b".repeat(30) });
      logger.info("Connected", { host: "db.internal", hostname: "db" });
      machine.info("Started");
      machine.info("Resolved", { hostname: "pay.test" });
      machine.child({ req_id: "1", host: "shop.test" }).info("Handling");
      await logger.close();
      assertEquals(
        sink.json().map((line) =>
          ["host", "hostname", "fields.host", "fields.hostname"].map((key) => line[key] ?? "")
        ),
        [["", "", "db.internal", "db"], ["", "web-1", "", ""], ["", "web-1", "", "pay.test"], [
          "",
          "web-1",
          "shop.test",
          "",
        ]],
      );
    }
  },
);
