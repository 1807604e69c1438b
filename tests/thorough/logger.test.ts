import { assert, assertEquals, assertMatch, assertStrictEquals, assertThrows } from "@std/assert";
import { test } from "node:test";
import {
  consoleOutput,
  createLogger,
  getLogger,
  jsonFormat,
  jsonOutput,
  lazy,
  log,
  nopLogger,
  parseLevel,
  setLogger,
} from "../../mod.ts";
import { asDefault, capture, collector } from "./helpers/logs.ts";

const said = (records) => records.map(({ message, fields }) => [message, fields]);

test("a record has a time, a level, a message and fields", () => {
  const { logger, records } = capture({ fields: { service: "api" } });
  const before = Date.now();
  logger.warn("Card declined", { amount: 12.5 });

  const [{ time, ...rest }] = records;
  assert(time >= before && time <= Date.now());
  assertEquals(rest, {
    level: "warn",
    message: "Card declined",
    fields: { service: "api", amount: 12.5 },
  });
});

test("only the levels that are on make records", () => {
  const { logger, records } = capture({ level: "warn", exit() {} });
  for (const level of ["trace", "debug", "info", "warn", "error", "fatal"]) {
    logger[level]("plain");
    logger[`${level}f`]("printf");
    logger.log(level, "chosen");
  }
  const expected = ["warn", "error", "fatal"].flatMap((level) => [level, level, level]);
  assertEquals(records.map(({ level }) => level), expected);
  assertEquals([logger.level, logger.enabled("info"), logger.enabled("warn")], [
    "warn",
    false,
    true,
  ]);
});

test("an Error can be the message, or stand in place of the fields", () => {
  const { logger, records } = capture();
  const error = new RangeError("too far");
  const copy = { name: "RangeError", message: "too far", stack: error.stack };
  logger.error(error, { id: 1 });
  logger.error("Failed", error);
  logger.error(error, "Failed");
  logger.error(error, { error: "mine" });
  assertEquals(said(records), [
    ["too far", { error: copy, id: 1 }],
    ["Failed", { error: copy }],
    ["Failed", { error: copy }],
    ["too far", { error: copy, "fields.error": "mine" }],
  ]);
});

test("pino's order and other untyped calls give a sensible record", () => {
  const { logger, records } = capture();
  logger.info({ id: 1 }, "Fields first");
  logger.info({ message: "Inside", id: 2 });
  logger.info({ id: 3 });
  logger.info(42);
  logger.info();
  logger.info("A list", [1, 2]);
  logger.info("Several", "a", "b");
  logger.log("No level");
  assertEquals(said(records), [
    ["Fields first", { id: 1 }],
    ["Inside", { id: 2 }],
    ["", { id: 3 }],
    ["42", {}],
    ["", {}],
    ["A list", { data: [1, 2] }],
    ["Several", { data: "a", args: ["b"] }],
    ["No level", {}],
  ]);
});

test("a log method works as a callback", async () => {
  const { logger, records } = capture();
  await Promise.reject(new Error("late")).catch(logger.child({ job: 1 }).error);
  assertEquals([records[0].message, records[0].fields.job], ["late", 1]);
});

test("printf formats its verbs, and takes a last plain object as the fields", () => {
  const { logger, records } = capture();
  logger.infof("%s has %d items at %.2f (%5s|%-4d|%x|%t)", "cart", 3, 9.5, "ab", 7, 255, 1, {
    id: 1,
  });
  logger.infof("%v and %j, %i", { a: 1 }, [1n], new Set([2]));
  logger.infof("%[2]s %[1]s %*d", "b", "a");
  logger.infof("%*.*f %<d 100%%", 6, 1, 2.25, [1, 2]);
  assertEquals(said(records), [
    ["cart has 3 items at 9.50 (   ab|7   |ff|true)", { id: 1 }],
    ['{"a":1} and ["1"], [2]', {}],
    ["a b %!(MISSING 'd')", {}],
    ["   2.3 [ 1, 2 ] 100%", {}],
  ]);
});

test("a bad printf format loses nothing and never throws", () => {
  const { logger, records } = capture();
  const error = new TypeError("nope");
  logger.infof("100% sure, %z, %", "surplus");
  logger.infof("%d and %s", "text");
  logger.errorf("Failed: %v", error);
  assertEquals(said(records.slice(0, 2)), [
    ["100% sure, %z, %", { args: ["surplus"] }],
    ["text and %!(MISSING 's')", {}],
  ]);
  assertEquals(records[2].message, "Failed: TypeError: nope");
  assertEquals(records[2].fields.error.stack, error.stack);
});

test("printf arguments and lazy fields are not touched unless the level is on", () => {
  const { logger, records } = capture({ level: "info" });
  let calls = 0;
  const counted = logger.child({ bound: lazy(() => ++calls) });
  counted.debugf("%j", { toJSON: () => ++calls });
  counted.debug("Off", { own: lazy(() => ++calls) });
  counted.info("On", { own: { deep: lazy(() => "now") } });
  counted.info("Again");
  assertEquals(said(records), [["On", { bound: 1, own: { deep: "now" } }], ["Again", {
    bound: 2,
  }]]);
});

test("the call's field beats the child's, which beats the root's", () => {
  const { logger, records } = capture({ fields: { a: "root", b: "root", c: "root" } });
  logger.child({ b: "child", c: "child" }).info("Merged", { c: "call" });
  assertEquals(records[0].fields, { a: "root", b: "child", c: "call" });
});

test("setField changes one logger alone, and a copy is independent", () => {
  const { logger } = capture({ fields: { a: 1 }, level: "info" });
  const child = logger.child({ b: 2 });
  const copy = child.copy();
  logger.setField("root", true);
  child.setField("b", undefined);
  copy.setField("c", 3);
  logger.setLevel("error");
  logger.getFields().a = "changed";

  assertEquals(logger.getFields(), { a: 1, root: true });
  assertEquals(child.getFields(), { a: 1 });
  assertEquals(copy.getFields(), { a: 1, b: 2, c: 3 });
  assertEquals([child.level, copy.level], ["error", "info"]);
});

test("callSite names the caller's line through every entry point", () => {
  const { logger, records } = capture({ callSite: true, exit() {} });
  using _ = asDefault(logger);
  const line = Number(/logger\.test\.ts:(\d+)/.exec(new Error().stack)[1]);
  logger.info("method");
  logger.infof("%s", "printf");
  logger.log("info", "log");
  logger.child({}).error(new Error("child"));
  log.named("a").warn("default");
  logger.fatal("fatal");

  const expected = [1, 2, 3, 4, 5, 6].map((offset) => `logger.test.ts:${line + offset}`);
  assertEquals(records.map(({ fields }) => fields.file), expected);
});

test("log and its children follow a later setLogger", () => {
  const early = log.child({ module: "cart" });
  const { logger, records } = capture({ fields: { service: "api" } });
  using _ = asDefault(logger);
  assertStrictEquals(getLogger(), logger);
  early.debug("Followed");
  setLogger(log.child({ again: true }));
  log.info("No loop");

  assertEquals(said(records), [
    ["Followed", { service: "api", module: "cart" }],
    ["No loop", { service: "api", again: true }],
  ]);
});

test("fatal delivers the record before it calls exit with status 1", async () => {
  const sink = collector();
  const exits = [];
  const exit = (status) => exits.push([status, sink.json().length]);
  await createLogger({ output: jsonOutput(sink.stream), exit }).fatal("The end");
  assertEquals(exits, [[1, 1]]);
});

test("close can be repeated, and later records are counted as dropped", async () => {
  const sink = collector();
  const { logger, errors } = capture({ output: jsonOutput(sink.stream) });
  {
    await using scoped = logger;
    scoped.info("In time");
  }
  logger.info("Late");
  logger.child({}).info("Later");

  assertEquals(await logger.close(), true);
  assertEquals(logger.stats(), { written: 1, dropped: 2, failed: 0, queued: 0 });
  assertEquals(errors.map(({ message }) => message), ["Cannot log a record: the logger is closed"]);
});

test("an output that throws is reported once, and never breaks a log call", () => {
  const { logger, errors } = capture({
    output() {
      throw new Error("broken");
    },
  });
  logger.info("One");
  logger.info("Two");
  assertEquals(errors.map(({ message }) => message), ["Cannot write to a custom output: broken"]);
  assertEquals(logger.stats().failed, 2);
});

test("nopLogger does nothing, and nothing can change that", async () => {
  nopLogger.setLevel("trace");
  nopLogger.setField("a", 1);
  await nopLogger.child({ b: 2 }).fatal("Still here");
  assertEquals([nopLogger.enabled("fatal"), nopLogger.getFields()], [false, {}]);
});

test("parseLevel reads levels as people type them", () => {
  assertEquals([" Info ", "WARNING", "err", "off"].map(parseLevel), [
    "info",
    "warn",
    "error",
    "off",
  ]);
  assertThrows(
    () => parseLevel("loud"),
    TypeError,
    "trace, debug, info, warn, error, fatal or off",
  );
});

test("a bad option is refused at set-up, by name and value", () => {
  const refusals = [
    [{ level: "loud" }, /level must be trace, .*, got "loud"/],
    [{ levle: "info" }, /"levle" is unknown in options; use level, /],
    [{ fields: [] }, /fields must be an object, got an array/],
    [{ output: "app.log" }, /output must be an output, .*, got "app.log"/],
    [{ output: jsonFormat() }, /output is a format, which writes nowhere/],
    [{ output: consoleOutput }, /output must be consoleOutput\(\), with the parentheses/],
    [{ output: [] }, /multiOutput\(a, b\)/],
    [{ callSite: 1 }, /callSite must be true or false, got 1/],
    [{ redact: "password" }, /redact must be an array, got "password"/],
    [{ redact: ["a", 5] }, /redact\[1\] must be a name, .*, got 5/],
    [{ enrichers: [null] }, /enrichers\[0\] must be a function, got null/],
    [{ onError: true }, /onError must be a function, got true/],
    [null, /options must be an object, got null/],
  ];
  for (const [options, expected] of refusals) {
    assertMatch(assertThrows(() => createLogger(options), TypeError).message, expected);
  }
});
