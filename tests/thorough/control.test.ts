import { assertEquals, assertMatch, assertThrows } from "@std/assert";
import process from "node:process";
import { test } from "node:test";
import { log, setLogger, withLogger } from "../../mod.ts";
import { asDefault, assertSequence, capture, linesOf, parseLines, until } from "./helpers/logs.ts";
import { command, isDeno, run, start, systemTest } from "./helpers/system.ts";

const madeAtImport = log.named("db");

test("a child of log follows each change of level, and each logger that it writes through", () => {
  const [loud, quiet] = [capture({ level: "info,db=debug" }), capture({ level: "warn" })];
  const levelIn = ({ logger }) => withLogger(logger, () => madeAtImport.level);
  assertEquals([loud, quiet, loud].map(levelIn), ["debug", "warn", "debug"]);
  loud.logger.setLevel("db=error,shop.db=trace");
  const shop = { logger: loud.logger.named("shop") };
  assertEquals([loud, shop].map(levelIn), ["error", "trace"]);
});

test("a level change reaches existing children, unless they set their own", () => {
  const { logger } = capture({ level: "info" });
  const [child, own] = [logger.child({}), logger.child({})];
  const [grandchild, ownChild] = [child.child({}), own.child({})];
  const levels = () => [child, grandchild, own, ownChild].map(({ level }) => level);
  assertEquals(levels(), ["info", "info", "info", "info"]);
  own.setLevel("error");
  logger.level = "debug";
  assertEquals(levels(), ["debug", "debug", "error", "error"]);
});

test("names nest with dots, and each can have a level, as people type it", () => {
  const { logger, records } = capture();
  const db = logger.named("db");
  const loggers = [
    logger,
    db,
    db.named("pool"),
    db.named("pool").named("idle"),
    logger.named("dbx"),
  ];
  const levels = () => loggers.map(({ level }) => level);

  logger.setLevel(" Warning , DB = debug,db.pool=OFF, ");
  assertEquals(levels(), ["warn", "debug", "off", "off", "warn"]);
  logger.setLevel("db.pool=trace");
  assertEquals(levels(), ["warn", "warn", "trace", "trace", "warn"]);
  loggers[3].trace("Named");
  assertEquals(records[0].fields, { logger: "db.pool.idle" });

  for (const spec of ["", "info,db=loud", "=debug", "db", 3]) {
    assertThrows(() => logger.setLevel(spec), TypeError, "Cannot set level");
  }
  assertEquals(logger.level, "warn");
});

test("log.named, made at import time, follows a later setLogger and its levels", () => {
  const { logger, records } = capture({ level: "warn,db=debug" });
  using _ = asDefault(logger);
  madeAtImport.debug("On");
  log.setLevel("warn");
  madeAtImport.debug("Off");
  setLogger(logger.named("app"));
  madeAtImport.warn("Nested");
  assertEquals(records.map(({ message, fields }) => [message, fields.logger]), [["On", "db"], [
    "Nested",
    "app.db",
  ]]);
});

systemTest(
  "LOG_LEVEL sets the default logger's level, and a bad one gives one warning",
  async () => {
    const at = (LOG_LEVEL) =>
      run("console.ts", [0], { env: { LOG_LEVEL }, permissions: ["--allow-env=LOG_LEVEL"] });
    const messages = ({ stdout }) => stdout.match(/(?<=message=)\w+/g);
    assertEquals(messages(await at(" DEBUG, ")), ["Hidden", "Default"]);

    const unreadable = await run("console.ts", [0], {
      env: { LOG_LEVEL: "debug" },
      permissions: [],
    });
    assertEquals(messages(unreadable), isDeno ? ["Default"] : ["Hidden", "Default"]);

    const bad = await at("loud");
    assertEquals([messages(bad), linesOf(bad.stderr).length], [["Default"], 1]);
    assertMatch(bad.stderr, /LOG_LEVEL must be .*, got "loud"/);
  },
);

for (const signal of ["SIGINT", "SIGTERM"]) {
  systemTest(
    `flushOnSignals delivers on ${signal}, and the process ends by that signal`,
    async () => {
      await using running = start(command("signals.ts", [], []));
      await until(() => running.stderr.includes("ready"));
      process.kill(running.child.pid, signal);
      const ended = await running.ended;
      assertSequence(parseLines(ended.stdout).map(({ n }) => n), 100);
      assertEquals(ended.signal, signal);
    },
  );
}

systemTest("with flushOnSignals, a program's own handler still decides how it ends", async () => {
  await using running = start(command("signals.ts", ["own"], []));
  await until(() => running.stderr.includes("ready"));
  process.kill(running.child.pid, "SIGTERM");
  const { status, stdout } = await running.ended;
  assertEquals([status, linesOf(stdout).length], [7, 100]);
});
