import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { multiOutput, otlpOutput } from "../../mod.ts";
import { capture, range } from "./helpers/logs.ts";
import { attributesOf, decoded, messages, PROTOBUF, recordsOf } from "./helpers/otlp.ts";
import { request, TRACE } from "./helpers/requests.ts";
import { httpCollector } from "./helpers/servers.ts";
import { isDeno, rounds, run, systemTest as test } from "./helpers/system.ts";

test("protobuf decodes to just what the JSON says, for any values and lengths", async () => {
  await using server = httpCollector();
  const options = {
    endpoint: server.url,
    resource: { replicas: 3 },
    batch: { count: 7 },
  };
  const outputs = ["http/json", "http/protobuf"].map((protocol) =>
    otlpOutput({ ...options, protocol })
  );
  const { logger } = capture({ output: multiOutput(...outputs) });
  const edges = [
    0,
    127,
    128,
    2 ** 31,
    2 ** 32,
    -1,
    -(2 ** 53) + 1,
    2 ** 53 - 1,
    1e300,
    -0.5,
    "\ud800",
  ];
  logger.warn("Edges", { edges, ...TRACE, error: new Error("bad") });
  for (
    const length of [
      ...range(20).map((n) => 115 + n),
      ...range(20).map((n) => 16_370 + n),
      900_000,
    ]
  ) {
    logger.info("x".repeat(length));
  }
  const values = await fc.sample(fc.jsonValue({ stringUnit: "binary" }), {
    seed: 17,
    numRuns: rounds(300, 5000),
  });
  for (const value of values) logger.info("Any", { value });
  await request(logger, "/orders/7");
  assertEquals(await logger.close({ timeout: "1min" }), true);

  // Protobuf does not tell an empty list from none, nor JSON the two zeros apart.
  const [one, other] = ["application/json", PROTOBUF["Content-Type"]].map((type) =>
    JSON.parse(
      JSON.stringify(
        server.requests.filter(({ headers }) => headers.get("content-type") === type).map(decoded),
      ),
      (_, value) => Array.isArray(value) && value.length === 0 ? undefined : value,
    )
  );
  const records = one.flatMap(({ resourceLogs }) => resourceLogs[0].scopeLogs[0].logRecords);
  assertEquals([records.length, one], [44 + values.length, other]);
});

test("a record stays within the 100 levels that decoders of protobuf allow", async () => {
  await using server = httpCollector();
  const { logger } = capture({
    output: otlpOutput({ url: server.url, protocol: "http/protobuf" }),
  });
  logger.info("Deep", range(32).reduce((inner) => ({ inner }), "bottom"));
  await logger.close();
  const levels = (value) =>
    typeof value === "object"
      ? Number(!Array.isArray(value)) + Math.max(...Object.values(value).map(levels))
      : 0;
  const request = decoded(server.requests[0]);
  assert(
    levels(request) < 100 && JSON.stringify(request).includes("bottom"),
    `${levels(request)} levels`,
  );
});

test("an endpoint is a base, and a url is whole", async () => {
  await using server = httpCollector();
  for (
    const options of [{ endpoint: "" }, { endpoint: "/otlp" }, { endpoint: "/otlp/?a=1" }, {
      url: "/otlp",
    }]
  ) {
    const [[name, path]] = Object.entries(options);
    await using logger = capture({ output: otlpOutput({ [name]: server.url + path }) }).logger;
    logger.info("Sent");
  }
  assertEquals(server.requests.map(({ url }) => url.pathname + url.search), [
    "/v1/logs",
    "/otlp/v1/logs",
    "/otlp/v1/logs?a=1",
    "/otlp",
  ]);
  assertThrows(() => otlpOutput({ url: server.url, endpoint: server.url }), TypeError, "not both");
  assertThrows(
    () => otlpOutput({ url: server.url, protocol: "grpc" }),
    TypeError,
    '"http/protobuf", got "grpc"',
  );
});

test("with no address, the standard variables apply, and options beat them", async () => {
  await using server = httpCollector();
  const env = {
    OTEL_EXPORTER_OTLP_ENDPOINT: `${server.url}/base`,
    OTEL_EXPORTER_OTLP_HEADERS: "authorization=Basic%20YQ==, x-tenant=all",
    OTEL_SERVICE_NAME: "api",
    OTEL_RESOURCE_ATTRIBUTES: "service.name=other,region=eu%2Cwest",
  };
  const forLogs = {
    OTEL_EXPORTER_OTLP_LOGS_ENDPOINT: server.url,
    OTEL_EXPORTER_OTLP_LOGS_HEADERS: "X-Tenant=logs",
    OTEL_EXPORTER_OTLP_LOGS_PROTOCOL: "http/json",
    OTEL_EXPORTER_OTLP_COMPRESSION: "gzip",
  };
  const given = {
    headers: { "X-Tenant": "given" },
    resource: { region: "us" },
    protocol: "http/json",
  };
  const cases = [
    [{}, {}, ["/base/v1/logs", "x-protobuf", null, "Basic YQ==", "all", "api", "eu,west"]],
    [forLogs, {}, ["/", "json", "gzip", "Basic YQ==", "logs", "api", "eu,west"]],
    [{}, given, ["/base/v1/logs", "json", null, "Basic YQ==", "given", "api", "us"]],
    [forLogs, { url: `${server.url}/own` }, [
      "/own",
      "x-protobuf",
      null,
      null,
      null,
      "api",
      "eu,west",
    ]],
  ];
  for (const [more, options, expected] of cases) {
    const { stderr } = await run("otlp_defaults.ts", [JSON.stringify(options)], {
      env: { ...env, ...more },
    });
    const [sent] = server.requests.splice(0);
    const resource = attributesOf(decoded(sent).resourceLogs[0].resource);
    assertEquals([
      sent.url.pathname,
      sent.headers.get("content-type").replace("application/", ""),
      ...["content-encoding", "authorization", "x-tenant"].map((name) => sent.headers.get(name)),
      resource["service.name"],
      resource.region,
      stderr,
    ], [...expected, ""]);
  }
});

test("a variable that is bad is named, and one that may not be read is not asked for", async () => {
  const show = ['{"showUrl":true}'];
  const bad = {
    OTEL_EXPORTER_OTLP_ENDPOINT: " ",
    OTEL_EXPORTER_OTLP_HEADERS: "s3cret",
    OTEL_EXPORTER_OTLP_TIMEOUT: "5s",
  };
  const { stdout, stderr } = await run("otlp_defaults.ts", show, { env: bad });
  assertEquals([stdout, stderr.match(/\w+(?= is ignored)/g), stderr.includes("s3cret")], [
    "http://localhost:4318/v1/logs\n",
    ["OTEL_EXPORTER_OTLP_TIMEOUT", "OTEL_EXPORTER_OTLP_HEADERS"],
    false,
  ]);
  const grpc = await run("otlp_defaults.ts", show, {
    env: { OTEL_EXPORTER_OTLP_PROTOCOL: "grpc" },
  });
  assertMatch(grpc.stderr, /OTEL_EXPORTER_OTLP_PROTOCOL must be one of .*, got "grpc"/);

  if (!isDeno) return;
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: "http://127.0.0.1:1" };
  const unread = await run("otlp_defaults.ts", show, { env, permissions: [] });
  assertEquals([unread.stdout, unread.stderr], ["http://localhost:4318/v1/logs\n", ""]);
});

test("beside OTEL_DENO, records go to the same collector under the same name", async () => {
  await using server = httpCollector();
  const env = {
    OTEL_DENO: "true",
    OTEL_EXPORTER_OTLP_ENDPOINT: server.url,
    OTEL_SERVICE_NAME: "api",
  };
  assertEquals((await run("otlp_defaults.ts", [], { env })).stderr, "");
  const [{ resource, scopeLogs }] = server.requests.filter(({ url }) => url.pathname === "/v1/logs")
    .flatMap((each) => decoded(each).resourceLogs);
  assertEquals([attributesOf(resource)["service.name"], scopeLogs[0].logRecords[0].body], ["api", {
    stringValue: "Sent",
  }]);
}, { skip: !isDeno });

test("a request's fields and an error under any key get the names of the conventions", async () => {
  const names = await import("@opentelemetry/semantic-conventions");
  await using server = httpCollector();
  const { logger } = capture({ output: otlpOutput({ url: server.url }) });
  await request(logger, "/orders/7?page=2");
  for (const key of ["err", "reason"]) {
    logger.error("Failed", { error: "text", [key]: new RangeError("bad") });
  }
  logger.info("Paid", { method: "card" });
  await logger.close();

  const [inner, access, err, reason, paid] = recordsOf(server).map(attributesOf);
  const expected = {
    [names.ATTR_HTTP_REQUEST_METHOD]: "GET",
    [names.ATTR_URL_PATH]: "/orders/7",
    [names.ATTR_URL_QUERY]: "page=2",
    [names.ATTR_CLIENT_ADDRESS]: "203.0.113.9",
    [names.ATTR_USER_AGENT_ORIGINAL]: "test/1",
    [names.ATTR_HTTP_RESPONSE_STATUS_CODE]: 200,
    [names.ATTR_HTTP_ROUTE]: "/orders/:id",
    method: "GET",
  };
  assertEquals([{ ...access, ...expected }, inner[names.ATTR_URL_PATH], paid], [
    access,
    "/orders/7",
    { method: "card" },
  ]);
  for (const each of [err, reason]) {
    assertEquals(
      [each[names.ATTR_EXCEPTION_TYPE], each[names.ATTR_EXCEPTION_MESSAGE], each.error],
      ["RangeError", "bad", "text"],
    );
    assert(each[names.ATTR_EXCEPTION_STACKTRACE].includes("otlp.test.ts"));
  }
});

test("a collector's reason, rejection and warning reach onError, in either encoding", async () => {
  const { ExportLogsServiceResponse: type } = messages();
  const successes = {
    "http/json": (partialSuccess) => Response.json({ partialSuccess }),
    "http/protobuf": (partialSuccess) =>
      new Response(type.encode({ partialSuccess }).finish(), { headers: PROTOBUF }),
  };
  // A `google.rpc.Status` has its code as field 1, and its message as field 2.
  const refusals = {
    "http/json": Response.json({ code: 3, message: "bad name" }, { status: 400 }),
    "http/protobuf": new Response("\x08\x03\x12\x08bad name", { status: 400, headers: PROTOBUF }),
  };
  for (const [protocol, success] of Object.entries(successes)) {
    const warning = () => success({ errorMessage: "deprecated" });
    const answers = [
      refusals[protocol],
      success({ rejectedLogRecords: 2, errorMessage: "too old" }),
      warning(),
      warning(),
      success({}),
    ];
    await using server = httpCollector((_, count) => answers[count - 1]);
    const { logger, errors } = capture({ output: otlpOutput({ url: server.url, protocol }) });
    const arrived = [];
    for (const _ of answers) {
      range(3).forEach(() => logger.info("Sent"));
      arrived.push(await logger.flush());
    }
    assertEquals(errors.map(({ message }) => message.replace(server.url, "URL")), [
      "Cannot send records to URL: the server answered 400: bad name (3 records lost)",
      "Cannot send records to URL: the server rejected 2 of 3: too old",
      "Sent records to URL, which warns: deprecated",
    ]);
    assertEquals([arrived, logger.stats().failed], [[false, false, true, true, true], 5]);
  }
});

test("no answer in protobuf, however broken, hangs or throws", async () => {
  const bodies = await fc.sample(fc.uint8Array({ maxLength: 40 }), {
    seed: 17,
    numRuns: rounds(200, 5000),
  });
  bodies.push(
    new Uint8Array(400).fill(0xff),
    Uint8Array.of(0x0a, ...new Uint8Array(200).fill(0x80), 1),
  );
  await using server = httpCollector((_, count) =>
    new Response(bodies[count - 1], { status: count % 2 ? 200 : 400, headers: PROTOBUF })
  );
  const { logger, errors } = capture({
    output: otlpOutput({ url: server.url, protocol: "http/protobuf", batch: { count: 1 } }),
  });
  bodies.forEach(() => logger.info("Sent"));
  await logger.close({ timeout: "5min" });
  assertEquals(server.requests.length, bodies.length);
  assertEquals(
    errors.filter(({ message }) =>
      !/: the server (answered 400|rejected)|which warns/.test(message)
    ),
    [],
  );
});

test("a 5xx has error.type, callSite has code.*, and each request names the exporter", async () => {
  const names = await import("@opentelemetry/semantic-conventions");
  await using server = httpCollector();
  const { logger } = capture({ output: otlpOutput({ url: server.url }), callSite: true });
  for (const id of ["7", "bad", "sad"]) await request(logger, `/orders/${id}`);
  logger.info("Saved", { file: "report.pdf" });
  await logger.close();
  const records = recordsOf(server).map(attributesOf);
  assertEquals(
    records.map((record) => record[names.ATTR_ERROR_TYPE]),
    [undefined, undefined, undefined, "TypeError", undefined, "503", undefined],
  );
  const [first, last] = [records[0], records.at(-1)];
  assertEquals(
    `${first[names.ATTR_CODE_FILE_PATH]}:${first[names.ATTR_CODE_LINE_NUMBER]}`,
    first.file,
  );
  assertEquals([last[names.ATTR_CODE_FILE_PATH], last.file], ["otlp.test.ts", "report.pdf"]);
  assertMatch(
    server.requests[0].headers.get("user-agent"),
    /^Spillway-OTLP-Exporter-JavaScript\/\d/,
  );
});

test("OTEL_LOGS_EXPORTER=none turns off an output that has no address, and says so", async () => {
  await using server = httpCollector();
  const env = {
    OTEL_EXPORTER_OTLP_ENDPOINT: server.url,
    OTEL_LOGS_EXPORTER: "none",
    OTEL_EXPORTER_OTLP_PROTOCOL: "grpc",
  };
  const off = await run("otlp_defaults.ts", [], { env });
  assertEquals([off.status, server.requests.length], [0, 0]);
  assertMatch(off.stderr, /OTEL_LOGS_EXPORTER=none turns otlpOutput off/);
  const on = await run("otlp_defaults.ts", [JSON.stringify({ url: server.url })], { env });
  assertEquals(server.requests.length, 1);
  assertMatch(on.stderr, /OTEL_LOGS_EXPORTER=none is ignored/);
});
