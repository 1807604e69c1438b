import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import { test } from "node:test";
import {
  createLogger,
  jsonFormat,
  log,
  logfmtFormat,
  msgpackFormat,
  pinoLogger,
  streamOutput,
  terminalFormat,
  withLogger,
} from "../../mod.ts";
import { capture, collector } from "./helpers/logs.ts";
import { systemTest } from "./helpers/system.ts";

const MASK = "[Redacted]";
const LEVELS = { trace: 10, debug: 20, info: 30, warn: 40, error: 50, fatal: 60 };
const likePino = jsonFormat({ keys: { message: "msg" }, levels: LEVELS, time: false });

/** Runs `use` with real pino and with `pinoLogger`, and gives what each wrote and returned. */
async function both(use) {
  const { default: pino } = await import("pino");
  const lines = [];
  const real = pino({ base: null, timestamp: false }, { write: (line) => lines.push(line) });
  const { logger, records, errors } = capture({ level: "info" });
  const results = [await use(real), await use(pinoLogger(logger))];
  assertEquals(errors, []);
  return {
    theirs: lines.map((line) => ({ msg: "", ...JSON.parse(line) })),
    ours: records.map((record) => JSON.parse(likePino(record))),
    results,
  };
}

class Declined extends Error {}
const error = Object.assign(new Declined("No funds"), { code: "E_CARD" });
const named = Object.assign(new Error("Late"), { name: "TimeoutError" });

const CALLS = [
  ["Plain"],
  [""],
  [],
  [undefined],
  [null, "No fields"],
  [undefined, "No fields %s", "either"],
  [{ a: 1 }],
  [{ a: 1, b: { c: [1, null] }, d: undefined }, "Fields"],
  [{ msg: "In the fields", a: 1 }],
  [{ at: new Date(0), custom: { toJSON: () => 7 } }, "toJSON"],
  [
    new (class User {
      id = 7;
    })(),
    "An instance",
  ],
  ["%s and %s", "one", "two"],
  ["%s %s %s %s", 1, null, undefined, true],
  ["%s, %s", { a: 1 }, { toString: () => "own text" }],
  ["%s", error],
  ["%d %d %i %f %d", 1.5, "2", 3.9, "4.5", "x"],
  ["%d stays", null],
  ["%o %O %j", { a: 1 }, [1, "b"], null],
  ["%o %o %j", "text", function named() {}, undefined],
  ["%s and %s", "only one"],
  ["Surplus", 1, { a: 1 }],
  ["100%% of %d", 5],
  ["100%% with no argument"],
  ["%x then %s, and 5%", "eaten", "kept"],
  [{ a: 1 }, "%s is %d", "n", 2],
  [error],
  [error, "Failed %s", "twice"],
  [named],
  [{ err: error }],
  [{ err: error, a: 1 }, "Failed"],
  [{ err: error, msg: "Chosen" }],
  [{ err: "only text" }, "Not an error"],
];

systemTest("pinoLogger writes what pino does, for a wide table of calls", async () => {
  for (const args of CALLS) {
    const { theirs, ours } = await both((logger) => logger.info(...args));
    assertEquals(ours, theirs);
    assertEquals(ours.length, 1);
  }
});

systemTest("its levels, children, bindings and flush are pino's", async () => {
  const { theirs, ours, results } = await both(async (logger) => {
    const seen = [logger.level, logger.levelVal, { ...logger.levels.values }, {
      ...logger.levels.labels,
    }];
    for (const level of [...Object.keys(LEVELS), "silent"]) logger[level](level);

    const child = logger.child({ user: { id: 7, name: "Ada" }, key: "k" }, {
      level: "debug",
      msgPrefix: "[a] ",
      redact: ["key", "cards[*].number", 'headers["x-pin"]'],
      serializers: { user: ({ id }) => id, total: (cents) => cents / 100 },
    });
    child.debug(
      { total: 250, cards: [{ number: 1, brand: "visa" }], headers: { "x-pin": 2 } },
      "Paid",
    );
    const inner = child.child({ step: 1 }, { msgPrefix: "[b] ", serializers: { step: String } });
    inner.setBindings({ late: true });
    inner.info({ total: 100 }, "Nested");
    inner.info({ msg: "No prefix" });
    logger.debug("The parent's level stands");
    seen.push(
      child.level,
      inner.msgPrefix,
      logger.child({ a: 1, p: 2 }, { redact: ["p"] }).bindings(),
    );

    logger.level = "silent";
    logger.fatal("Unheard");
    seen.push(
      logger.level,
      logger.levelVal,
      logger.isLevelEnabled("fatal"),
      logger.isLevelEnabled("silent"),
      logger.isLevelEnabled("loud"),
      child.isLevelEnabled("debug"),
    );
    logger.level = 40;
    logger.warn("Back on");
    assertThrows(() => logger.level = "loud");
    return [...seen, await new Promise((resolve) => logger.flush(resolve))];
  });
  assertEquals(ours, theirs);
  assertEquals(results[1], results[0]);
  assertEquals(ours.length, 8);
});

systemTest("where it differs from pino, it does so as the manual says", async () => {
  const caused = new Error("Outer", { cause: 7 });
  const { ours } = await both((logger) => {
    logger.info(42);
    logger.info({ nan: NaN, map: new Map([["a", 1]]), run() {} }, "Values");
    logger.info([1], "An array");
    logger.child({ a: 1 }).info({ a: 2, level: "mine" }, "Keys");
    logger.info({ err: { message: "Like one" } });
    logger.error(caused);
  });
  assertEquals(ours, [
    { level: 30, msg: "42" },
    { level: 30, msg: "Values", nan: "NaN", map: { a: 1 }, run: "[Function: run]" },
    { level: 30, msg: "An array", data: [1] },
    { level: 30, msg: "Keys", a: 2, "fields.level": "mine" },
    { level: 30, msg: "Like one", err: { message: "Like one" } },
    {
      level: 50,
      msg: "Outer",
      err: { type: "Error", message: "Outer", stack: caused.stack, cause: 7 },
    },
  ]);
});

systemTest(
  "Fastify's records match those with pino, with route levels and serializers",
  async () => {
    const { default: Fastify } = await import("fastify");
    const failure = Object.assign(new Error("boom", { cause: named }), { code: "E_DB" });
    const { theirs, ours } = await both(async (loggerInstance) => {
      const app = Fastify({ loggerInstance });
      const handler = (
        request,
      ) => (request.log.debug({ user: { id: 7, name: "Ada" } }, "Found"), "ok");
      app.get("/plain", handler).get("/quiet", { logLevel: "warn" }, handler)
        .get("/silent", { logLevel: "silent" }, () => Promise.reject(failure))
        .get("/broken", () => Promise.reject(failure))
        .register((scope) => {
          const logSerializers = { res: (reply) => reply.statusCode };
          scope.get("/loud", { logLevel: "debug", logSerializers }, handler);
        }, { logSerializers: { user: ({ id }) => id } });
      await app.ready();
      const address = await app.listen({ host: "127.0.0.1", port: 0 });
      for (const path of ["/plain", "/quiet", "/silent", "/broken", "/loud", "/missing"]) {
        await (await fetch(address + path)).text();
      }
      await app.close();
    });
    const steady = (records) =>
      JSON.parse(
        JSON.stringify(records, (key, value) => /^(remotePort|responseTime)$/.test(key) ? 0 : value)
          .replace(/127\.0\.0\.1:\d+/g, "host"),
      );
    assertEquals(steady(ours), steady(theirs));
    assertEquals(ours.filter(({ msg }) => msg === "Found").map(({ user }) => user), [7]);
    assertEquals(ours.length, 12);
  },
);

systemTest("what pino's own serializer makes of an error still holds no credential", async () => {
  const { default: pino } = await import("pino");
  const { logger, records } = capture();
  const err = Object.assign(new Error("No postgres://ada:hunter2@db"), {
    headers: { Cookie: "hunter2" },
  });
  pinoLogger(logger).child({}, { serializers: pino.stdSerializers }).error({ err }, err.message);
  assert(!JSON.stringify(records).includes("hunter2"));
  assertMatch(
    terminalFormat({ color: false })(records[0]),
    /│ Error: No postgres:[^]*at .*pino\.test/,
  );
});

test("a child takes a level, more redaction and serializers, and passes them on", () => {
  const { logger, records } = capture({ level: "info", redact: ["password"] });
  const child = logger.child({ pin: 1, user: { id: 7 } }, {
    level: "debug",
    redact: ["pin"],
    serializers: {
      user: ({ id }) => id,
      err: ({ message }) => message,
      bad: () => JSON.parse("{"),
    },
  });
  child.named("db").copy().debug("Child", { password: 2, toString: 3, url: "/?pin=4" });
  child.error(new Error("Failed"));
  child.info("Throws", { bad: 1 });
  logger.debug("Off");
  logger.info("Parent", { pin: 5 });
  withLogger(
    logger,
    () => log.child({}, { redact: ["pin"] }).info("Default", { pin: 6, password: 7 }),
  );

  const bound = { pin: MASK, user: 7 };
  const [first, second, third, ...rest] = records;
  assertEquals(first.fields, {
    ...bound,
    logger: "db",
    password: MASK,
    toString: 3,
    url: `/?pin=${MASK}`,
  });
  assertEquals([second.message, second.fields], ["Failed", { ...bound, error: "Failed" }]);
  assertMatch(third.fields.bad, /^\[Unreadable: /);
  assertEquals(rest.map(({ fields }) => fields), [{ pin: 5 }, { pin: MASK, password: MASK }]);
});

test("a child's option that is unknown or wrong is reported once, and the others hold", () => {
  const { logger, records, errors } = capture();
  const options = {
    formatters: {},
    level: "loud",
    redact: { paths: ["a..b", "pin"], censor: "*" },
  };
  for (const n of [1, 2]) logger.child({ pin: n }, options).info("Logged");
  [{}].map(logger.child, logger);
  assertEquals(records.map(({ fields }) => fields.pin), [MASK, MASK]);
  assertEquals(errors.map(({ message }) => /: ("?[\w.]+)/.exec(message)[1]), [
    '"formatters',
    "level",
    '"redact.censor',
    "redact",
  ]);
});

test("pino's ways to reach the message or the destination are reported", () => {
  const errors = [];
  const logger = createLogger({ onError: ({ message }) => errors.push(message) }, { write() {} });
  logger.child({}, { redact: ["msg"], serializers: { msg: String } });
  assertEquals(
    errors.map((message) => /second argument|in redact|in serializers/.exec(message)[0]),
    [
      "second argument",
      "in redact",
      "in serializers",
    ],
  );
});

test("pino's habits work on Spillway's own logger", async () => {
  const { logger, records } = capture({ redact: ["err.config.key"] });
  logger.info({ msg: "hi", a: 1 });
  logger.info(undefined, "hi");
  logger.info(null, "hi");
  logger.infof({ a: 1 }, "x %s", "y", { b: 2 });
  logger.errorf(Object.assign(new Error("Failed"), { config: { key: "k" } }), "%d tries", 3);
  const last = records.pop();
  assertEquals(records.map(({ message, fields }) => [message, fields]), [
    ["hi", { a: 1 }],
    ["hi", {}],
    ["hi", {}],
    ["x y", { a: 1, b: 2 }],
  ]);
  assertEquals([last.message, last.fields.error.config], ["3 tries", { key: MASK }]);
  assertEquals(await new Promise((resolve) => logger.flush(resolve)), undefined);

  const { logger: failing } = capture({
    output: streamOutput(collector().stream, { format: () => 0 }),
  });
  failing.info("Lost");
  assertMatch((await new Promise((resolve) => failing.flush(resolve))).message, /not every record/);
});

test("callDepth skips a wrapper's frames, and keys can rename file", () => {
  const records = [];
  const logger = createLogger({ callSite: true, output: (record) => void records.push(record) });
  const inner = logger.child({}, { callDepth: 1 });
  function wrapper(message) {
    inner.info(message);
  }
  logger.info("Direct", { file: "cv.pdf" });
  wrapper("Wrapped");
  pinoLogger(logger).info("As pino");

  const format = jsonFormat({ time: false, keys: { file: "caller" } });
  const [direct, ...others] = records.map((record) => JSON.parse(format(record)));
  const line = Number(/^pino\.test\.ts:(\d+)$/.exec(direct.caller)[1]);
  assertEquals([direct.file, others], ["cv.pdf", [
    { level: "info", message: "Wrapped", caller: `pino.test.ts:${line + 1}` },
    { level: "info", message: "As pino", caller: `pino.test.ts:${line + 2}` },
  ]]);
  const keys = { file: "caller" };
  assertMatch(logfmtFormat({ keys })({ ...records[1] }), / caller=pino\.test\.ts:\d+\n$/);
  assertMatch(new TextDecoder().decode(msgpackFormat({ keys })(records[1])), /caller/);
  assertThrows(() => jsonFormat({ keys: { file: "level" } }), TypeError, 'the name "level"');
});
