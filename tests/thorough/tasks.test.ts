// logTask, annotate and timeStep.
import {
  assert,
  assertEquals,
  assertMatch,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { test } from "node:test";
import * as spillway from "../../mod.ts";
import { ADAPTERS, barrier, call } from "./helpers/adapters.ts";
import { capture, collector, linesOf, nextTurn, range, until } from "./helpers/logs.ts";
import { httpCollector } from "./helpers/servers.ts";
import { systemTest } from "./helpers/system.ts";

const { annotate, log, logRequests, logTask, timeStep, withFields, withLogger } = spillway;

/** The fields of the closing record of a task that runs `fn`, less those that every task has. */
function closingOf(fn, options) {
  const { logger, records, errors } = capture(options);
  logTask("job", fn, { logger });
  const { req_id: _a, task: _b, task_id: _c, type: _d, status: _e, duration: _f, ...rest } =
    records.at(-1).fields;
  assertEquals(errors, []);
  return rest;
}

test("a task returns or throws what its function does, and a synchronous one stays so", async () => {
  const { logger, records } = capture();
  const timeout = new DOMException("Too slow", "TimeoutError");
  assertEquals(logTask("a", () => 7, { logger }), 7);
  assertEquals(await logTask("b", () => nextTurn().then(() => 8), { logger }), 8);
  assertThrows(() => logTask("c", () => JSON.parse("{"), { logger }), SyntaxError);
  assertStrictEquals(
    await assertRejects(() => logTask("d", () => Promise.reject(timeout), { logger })),
    timeout,
  );
  await assertRejects(() => logTask("e", () => Promise.reject(), { logger }));
  assertEquals(
    records.map((
      { level, message, fields },
    ) => [level, message, fields.status, fields.error?.name]),
    [
      ["info", "a ok", "ok", undefined],
      ["info", "b ok", "ok", undefined],
      ["error", "c error", "error", "SyntaxError"],
      ["error", "d timeout", "timeout", "TimeoutError"],
      ["error", "e error", "error", undefined],
    ],
  );
  for (const { fields } of records) assertEquals(fields.req_id, fields.task_id);
  assertEquals(new Set(records.map(({ fields }) => fields.task_id)).size, 5);
});

test("a task writes where log does, but inherits no field, annotation or step", async () => {
  const { logger, records } = capture({ fields: { service: "api" } });
  const handler = logRequests(() => {
    log.setField("user", 7);
    annotate({ cart: 1 });
    withFields(
      { step: "pay" },
      () =>
        withLogger(
          log.child({ customer: 8 }),
          () => logTask("job", () => timeStep("mail", () => log.info("Sent", { card: "4242" }))),
        ),
    );
    return new Response();
  }, { logger: logger.child({ part: "web" }, { redact: ["card"] }) });
  await handler(new Request("http://localhost/"));
  const [sent, task, access] = records.map(({ fields }) => fields);
  const { task_id } = sent;
  assertEquals(sent, { service: "api", req_id: task_id, task: "job", task_id, card: "[Redacted]" });
  assertEquals([task.cart, Object.keys(task.steps), access.cart, access.steps], [
    undefined,
    ["mail"],
    1,
    undefined,
  ]);
});

test("a task masks what the logger in context masks, also if that is a child of the default one", () => {
  const { logger, records } = capture();
  const before = spillway.getLogger();
  spillway.setLogger(logger);
  try {
    withLogger(
      log.child({ user: 7 }, { redact: ["ssn"] }),
      () => logTask("job", () => log.info("In", { ssn: 1 })),
    );
  } finally {
    spillway.setLogger(before);
  }
  assertEquals([records[0].fields.ssn, records[0].fields.user], ["[Redacted]", undefined]);
});

test("a wrong argument or option throws before the task runs", () => {
  const never = () => assert(false);
  const cases = [
    [["", never], "name must be non-empty text"],
    [["job"], "the second argument must be a function"],
    [["job", never, { field: {} }], '"field" is unknown'],
    [["job", never, { fields: [] }], "fields must be an object"],
    [["job", never, { logger: console }], "logger must be a Spillway logger"],
    [["job", never, { idHeader: "a b" }], "idHeader must be the name of a header"],
    [["job", never, { sample: 0.1 }], "sample must be an object"],
    [["job", never, { sample: { rate: 10 } }], "sample.rate must be a number from 0 to 1"],
    [["job", never, { sample: { rate: 1, slow: "soon" } }], "sample.slow must be"],
  ];
  for (const [args, text] of cases) assertThrows(() => logTask(...args), Error, text);
});

test("untilErrorOutput holds each task's debug records apart from those of its starter", () => {
  const seen = [];
  const output = spillway.untilErrorOutput(({ message }) => seen.push(message));
  const { logger } = capture({ output });
  logTask("outer", () => {
    log.debug("Outer");
    assertThrows(() => logTask("inner", () => (log.debug("Inner"), JSON.parse("{"))));
  }, { logger });
  assertEquals(seen, ["Inner", "inner error", "outer ok"]);
});

test("annotations are copied at the call, and only plain objects merge", () => {
  const cart = { items: ["a"], price: { net: 1 } };
  const { cause, ...rest } = closingOf(() => {
    annotate({
      cart,
      map: new Map([["a", 1]]),
      cause: Object.assign(new Error("a"), { code: 1 }),
      n: { a: 1 },
    });
    cart.price.net = 2;
    annotate({ cart: { items: ["b"], price: { tax: 3 } }, map: new Map([["b", 2]]), n: 5 });
    annotate({ cause: new Error("b"), n: { b: 2 }, ["__proto__"]: { polluted: true } });
  });
  assertEquals(
    JSON.stringify(rest),
    '{"cart":{"items":["b"],"price":{"net":1,"tax":3}},"map":{"b":2},"n":{"b":2},"__proto__":{"polluted":true}}',
  );
  assertEquals([cause.message, cause.code, {}.polluted], ["b", undefined, undefined]);
});

test("no value breaks annotate, and annotations are masked and serialized like other fields", () => {
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  const cycle = {};
  cycle.self = cycle;
  const fields = closingOf(() => {
    for (const odd of [undefined, null, 5, proxy, { proxy, cycle, password: "x" }]) annotate(odd);
  }, { redact: ["password"] });
  assertEquals([fields.cycle, fields.password], [{ self: "[Circular]" }, "[Redacted]"]);

  const { logger, records } = capture();
  const child = logger.child({}, { serializers: { user: (user) => user.id } });
  logTask("job", () => annotate({ user: { id: 7, address: "1 High St" } }), { logger: child });
  assertEquals(records[0].fields.user, 7);
});

test("an annotation never replaces a field that says what the record is", () => {
  const { logger, records } = capture();
  const handler = logRequests(() => {
    annotate({ status: "paid", method: "card", req_id: "theirs", route: "/pay", sample_rate: 0.1 });
    return new Response();
  }, { logger });
  const id = handler(new Request("http://localhost/pay")).headers.get("Request-Id");
  const { fields } = records[0];
  const both = (key) => [fields[key], fields[`fields.${key}`]];
  assertEquals(["status", "method", "req_id", "route", "sample_rate"].map(both), [
    ["ok", "paid"],
    ["GET", "card"],
    [id, "theirs"],
    ["/pay", undefined],
    [undefined, 0.1],
  ]);
});

test("annotations and steps are bounded, and say what they left out", () => {
  const fields = closingOf(() => {
    annotate({ huge: "x".repeat(5e6), counter: 0 });
    for (const n of range(100_000)) {
      annotate({ rows: { [`row ${n}`]: n }, counter: n });
      timeStep(`step ${n}${n === 0 ? "x".repeat(1e6) : ""}`, () => {});
    }
  });
  assert(JSON.stringify(fields).length < 150_000);
  assertMatch(fields.huge, /^x+\[Truncated/);
  const leftOut = 100_000 - Object.keys(fields.rows).length;
  assertEquals([fields.counter, fields["[Truncated]"]], [99_999, `${leftOut} more annotations`]);
  assertEquals([Object.keys(fields.steps).length, fields.steps["(others)"].count], [101, 99_900]);
});

test("a step counts whether it returns, throws, is awaited or ends a block", async () => {
  const { logger, records } = capture();
  let [least, queries] = [0, 0];
  const builder = { then: (resolve) => (queries++, nextTurn().then(() => resolve("rows"))) };
  await logTask("job", async () => {
    assertEquals(timeStep("a", () => 1), 1);
    assertThrows(() => timeStep("a", () => JSON.parse("{")), SyntaxError);
    await assertRejects(() => timeStep("a", () => Promise.reject(new Error("No"))));
    assertEquals(await timeStep("db", () => builder), "rows");
    using step = timeStep("wait");
    const start = performance.now();
    await until(() => (least = performance.now() - start) > 5);
    step[Symbol.dispose]();
  }, { logger });
  const { steps, duration } = records[0].fields;
  assertEquals([records.length, queries, steps.a.count, steps.db.count, steps.wait.count], [
    1,
    1,
    3,
    1,
    1,
  ]);
  assert(steps.wait.duration >= least / 1000 - 1e-6 && steps.wait.duration <= duration);
  assertEquals(timeStep("outside", () => 2), 2);
});

test("a call after the closing record gets a record of its own", async () => {
  const { logger, records } = capture();
  let late;
  logTask("job", () => {
    late = timeStep("upload", nextTurn).then(() => annotate({ size: 3 }));
  }, { logger });
  await late;
  assertEquals(
    records.map((
      { message, fields },
    ) => [message, fields.task, fields.steps?.upload.count, fields.size]),
    [
      ["job ok", "job", 1, undefined],
      ["A step ended after the closing record", "job", 1, undefined],
      ["Annotated after the closing record", "job", undefined, 3],
    ],
  );
});

for (const [name, start] of Object.entries(ADAPTERS)) {
  systemTest(
    `with ${name}, overlapping requests each gather their own annotations and steps`,
    async () => {
      const { logger, records } = capture();
      const allIn = barrier(10);
      await using server = await start(async (path) => {
        annotate({ cart: { owner: path } });
        await timeStep(path, allIn);
        withFields({ part: 1 }, () => annotate({ cart: { again: path } }));
        log.info("Plain");
      }, { logger });
      await Promise.all(range(10).map((n) => call(server, `/${n}`)));
      await until(() => records.length === 20);
      for (const { message, fields: { url, cart, steps = {} } } of records) {
        const expected = message === "Plain"
          ? [undefined, []]
          : [{ owner: url, again: url }, [url]];
        assertEquals([cart, Object.keys(steps)], expected);
      }
    },
  );
}

/** A record of each kind that has a duration, as it comes out of `format`. */
function formatted(format) {
  const unit = { req_id: "dck3v521rpkvrdilp9n0", task: "mail", task_id: "t1", url: "/a" };
  const steps = { db: { count: 3, duration: 0.012 }, smtp: { count: 1, duration: 1.5 } };
  const fetch = { method: "GET", url: "http://a.test/b?c=1", status_code: 200 };
  const request = { req_id: unit.req_id, method: "GET", url: "/cart?page=2" };
  return [
    ["mail ok", { ...unit, type: "task", status: "ok", duration: 2, steps }],
    ["fetch GET http://a.test/b 200", { ...request, type: "fetch", fetch, duration: 0.5 }],
    ["GET /cart interrupted", {
      ...request,
      type: "access",
      status: "interrupted",
      duration: 2,
      steps,
    }],
  ].map(([message, fields]) => format({ time: 0, level: "info", message, fields }));
}

test("the terminal shows a task, a fetch and an interrupted request as one line each", () => {
  assertEquals(formatted(spillway.terminalFormat({ color: false, time: false, width: 120 })), [
    "INFO  ilp9n0 mail ok 2.0 s            [db 3× 12 ms] [smtp 1.5 s] url=/a\n",
    "INFO  ilp9n0 fetch GET http://a.test/b 200 500 ms\n",
    "INFO  ilp9n0 GET /cart?page=2 interrupted 2.0 s  [db 3× 12 ms] [smtp 1.5 s]\n",
  ]);
});

test("the cloud formats carry steps, and put each duration in their own unit", () => {
  const { datadogFormat, ecsFormat, googleCloudFormat } = spillway;
  const [ecs, datadog, google] = [ecsFormat, datadogFormat, googleCloudFormat]
    .map((format) => formatted(format()).map((line) => JSON.parse(line)));
  for (const [task, , access] of [ecs, datadog, google]) {
    assertEquals([task.steps.db, access.steps.db], Array(2).fill({ count: 3, duration: 0.012 }));
  }
  assertEquals(ecs.map(({ event }) => event), [
    { duration: 2e9, outcome: "success" },
    { duration: 5e8 },
    { duration: 2e9, outcome: "failure", reason: "interrupted", type: "access" },
  ]);
  // A task's own `url` is no request's.
  assertEquals(datadog.map(({ duration, http }) => [duration, http.url]), [[2e9, undefined], [
    5e8,
    "/cart?page=2",
  ], [2e9, "/cart?page=2"]]);
});

systemTest("OTLP carries annotations and steps as attributes", async () => {
  await using server = httpCollector();
  const output = spillway.otlpOutput({ endpoint: server.url, protocol: "http/json" });
  const { logger } = capture({ output });
  logTask("job", () => timeStep("db", () => annotate({ rows: 3 })), { logger });
  await logger.close();
  const body = JSON.parse(new TextDecoder().decode(server.requests[0].bytes));
  const { attributes } = body.resourceLogs[0].scopeLogs[0].logRecords[0];
  const { rows, steps } = Object.fromEntries(attributes.map(({ key, value }) => [key, value]));
  const [db] = steps.kvlistValue.values;
  assertEquals([rows, db.key, db.value.kvlistValue.values[0]], [{ intValue: 3 }, "db", {
    key: "count",
    value: { intValue: 1 },
  }]);
});

test("a step's name cannot drive the terminal", async () => {
  const sink = collector();
  const format = spillway.terminalFormat({ color: false });
  const { logger } = capture({ output: spillway.streamOutput(sink.stream, { format }) });
  logTask("a\x1b[2J", () => timeStep("b\x1b[2J\n", () => {}), { logger });
  await logger.close();
  assertEquals([linesOf(sink.text()).length, sink.text().includes("\x1b")], [1, false]);
});
