// A logger that requests and tasks share: its fields, its closing, and its reports.
import { assertEquals, assertStrictEquals } from "@std/assert";
import { stub } from "@std/testing/mock";
import { test } from "node:test";
import * as spillway from "../../mod.ts";
import { ADAPTERS, barrier, call } from "./helpers/adapters.ts";
import { asDefault, capture, collector, linesOf, until } from "./helpers/logs.ts";
import { isDeno, run, systemTest } from "./helpers/system.ts";

const { fromContext, fromRequest, log, logRequests, logTask, withFields } = spillway;
const pick = (records, ...keys) => records.map(({ fields }) => keys.map((key) => fields[key]));

/** Each kind of logger that a program makes once, given its root logger. */
const SHARED = {
  "the root": (root) => root,
  "a child": (root) => root.child({ part: "cart" }),
  "a child that has the field": (root) => root.child({ user: "nobody" }),
  "a copy": (root) => root.copy(),
  "log.named": () => log.named("db"),
  "a child of log that has the field": () => log.child({ user: "nobody" }),
  "a library's": () => spillway.libraryLogger("mylib"),
  "a library's child that has the field": () =>
    spillway.libraryLogger("mylib").child({ user: "nobody" }),
};

for (const [kind, make] of Object.entries(SHARED)) {
  const usual = kind.endsWith("has the field") ? "nobody" : undefined;

  test(`setField on ${kind} belongs to the task that calls it`, async () => {
    const { logger, records } = capture();
    using _ = asDefault(logger);
    const shared = make(logger);
    const bothSet = barrier(2);
    await Promise.all(["alice", "bob"].map((user) =>
      logTask(user, async () => {
        shared.setField("user", user);
        await bothSet();
        shared.info("Own");
        shared.child({}).info("Own");
        assertEquals(shared.getFields().user, user);
      })
    ));
    const own = records.splice(0);
    assertEquals([own.length, pick(own, "user")], [6, pick(own, "task")]);

    logTask("later", () => shared.info("Later"));
    shared.child({}).info("Later");
    const later = records.filter(({ message }) => message === "Later");
    assertEquals([...pick(later, "user"), [shared.getFields().user]], Array(3).fill([usual]));
  });

  test(`setField on ${kind} stays on it outside any request or task`, () => {
    const { logger, records } = capture();
    using _ = asDefault(logger);
    const shared = make(logger);
    shared.setField("user", "admin");
    logTask("job", () => shared.info("Inside"));
    assertEquals(pick(records, "user")[0], ["admin"]);
  });
}

for (const [name, start] of Object.entries(ADAPTERS)) {
  systemTest(
    `with ${name}, a shared logger's field reaches its own access record only`,
    async () => {
      const { logger: root, records } = capture();
      const logger = root.child({ user: "nobody" });
      const bothSet = barrier(2);
      await using server = await start(async (path) => {
        if (path === "/later") return;
        logger.setField("user", path);
        await bothSet();
        logger.info("Own");
      }, { logger });
      await Promise.all([call(server, "/alice"), call(server, "/bob")]);
      await call(server, "/later");
      await until(() => records.length === 5);
      const expected = records.map(({ fields: { url } }) => [url === "/later" ? "nobody" : url]);
      assertEquals(pick(records, "user"), expected);
    },
  );
}

test("pino's setBindings on a shared logger belongs to the task too", () => {
  const { logger, records } = capture();
  const pino = spillway.pinoLogger(logger);
  logTask("job", () => {
    pino.setBindings({ user: "alice" });
    assertEquals(pino.bindings(), { user: "alice" });
  }, { logger });
  pino.info("Later");
  assertEquals(pick(records, "user"), [["alice"], [undefined]]);
});

test("a logger that a task made keeps its field to itself, also after the task", () => {
  const { logger, records } = capture();
  const made = logTask("job", () => {
    const child = logger.child({});
    child.setField("user", "alice");
    return child;
  }, { logger });
  made.info("After");
  assertEquals(pick(records, "user"), [[undefined], ["alice"]]);
});

test("a shared logger that its first user happened to make keeps that user's field from the next", () => {
  const makers = [
    () => log.named("pay"),
    (root) => root.child({}),
    (root) => root.copy(),
    () => spillway.libraryLogger("pay"),
  ];
  const units = [
    (fn) => logRequests(() => (fn(), new Response()))(new Request("http://localhost/")),
    (fn) => logTask("job", fn),
  ];
  for (const make of makers) {
    for (const inUnit of units) {
      const { logger, records } = capture();
      using _ = asDefault(logger);
      let shared;
      const users = ["alice", undefined, "bob", undefined];
      for (const user of users) {
        inUnit(() => {
          shared ??= make(logger);
          if (user) shared.setField("user", user);
          shared.info("Charged");
        });
      }
      assertEquals(pick(records.filter(({ fields }) => !fields.type), "user").flat(), users);
    }
  }
});

test("a logger that a request or a task made keeps its field in the tasks that go on with its work", () => {
  const { logger, records } = capture();
  const made = () => {
    const child = logger.child({});
    child.setField("user", "alice");
    return child;
  };
  let ofSocket;
  logRequests(() => (ofSocket = made(), new Response()), { logger })(
    new Request("http://localhost/"),
  );
  logTask("message", () => ofSocket.info("Own"), { logger });
  logTask("batch", () => {
    const ofBatch = made();
    logTask("part", () => ofBatch.info("Own"));
  }, { logger });
  assertEquals(pick(records.filter(({ fields }) => !fields.type), "user"), [["alice"], ["alice"]]);
});

test("jobs inside one task keep their own value, and the task has the last", async () => {
  const { logger, records } = capture();
  const bothSet = barrier(2);
  const job = (n) =>
    withFields({ n }, async () => {
      logger.setField("user", n);
      await bothSet();
      logger.info("Own");
    });
  await logTask("batch", () => Promise.all([job(1), job(2)]), { logger });
  assertEquals(pick(records, "n", "user"), [[1, 1], [2, 2], [undefined, 2]]);
});

test("tasks that share a child of their request's logger keep their fields apart", async () => {
  const { logger, records } = capture();
  const bothSet = barrier(2);
  await logRequests(async (request) => {
    const shared = fromRequest(request).child({});
    await Promise.all([1, 2].map((user) =>
      logTask("job", async () => {
        shared.setField("user", user);
        await bothSet();
        shared.info("Own");
      })
    ));
    shared.info("Own");
    return new Response();
  }, { logger })(new Request("http://localhost/"));
  const own = records.filter(({ message }) => message === "Own");
  assertEquals(pick(own, "user"), [[1], [2], [undefined]]);
});

test("closing a child or a copy flushes, and leaves the output open", async () => {
  const sink = collector();
  const { logger } = capture({ output: spillway.jsonOutput(sink.stream) });
  using _ = asDefault(logger);
  const ofTask = logTask("job", fromContext);
  const derived = [...Object.values(SHARED).slice(1).map((make) => make(logger)), ofTask];
  for (const [index, each] of derived.entries()) {
    {
      await using job = each;
      job.info("Working");
    }
    assertEquals(sink.json().length, index + 2);
  }
  await log.close();
  logger.info("Too late");
  assertEquals([logger.stats().written, logger.stats().dropped], [derived.length + 1, 1]);
});

test("outside a request, fromContext gives the logger that was set, and annotate logs", () => {
  const { logger, records } = capture();
  using _ = asDefault(logger);
  assertStrictEquals(fromContext(), logger);
  spillway.annotate({ rows: 3 });
  assertEquals(records.map(({ level, message, fields }) => [level, message, fields]), [
    ["info", "Annotated outside a request or a task", { rows: 3 }],
  ]);
});

test("a request that no adapter has seen has a logger of its own", () => {
  const { logger, records } = capture();
  using _ = asDefault(logger);
  const [alice, bob] = [new Request("http://localhost/"), new Request("http://localhost/")];
  fromRequest(alice).setField("user", "alice");
  for (const each of [fromRequest(alice), fromRequest(bob), log]) each.info("Hi");
  assertEquals(pick(records, "user"), [["alice"], [undefined], [undefined]]);
});

systemTest("LOG_LEVEL holds after setLogger, unless the logger is given a level", async () => {
  const levelsWith = async (LOG_LEVEL, permissions) => {
    const { stdout, stderr } = await run("log_level.ts", [], { env: { LOG_LEVEL }, permissions });
    return [JSON.parse(stdout), linesOf(stderr).length];
  };
  assertEquals(await levelsWith("debug"), [["off", "debug", "debug", "warn", "trace"], 0]);
  assertEquals(await levelsWith(""), [["off", "info", "info", "warn", "trace"], 0]);
  assertEquals(await levelsWith("verbose"), [["off", "info", "info", "warn", "trace"], 1]);
  if (isDeno) assertEquals((await levelsWith("debug", []))[0][1], "info");
});

/** Gives a function that throws the given messages in turn, and succeeds for `undefined`. */
const failing = (messages) => () => {
  const message = messages.shift();
  if (message) throw new Error(message);
};

test("a function that has failed in many ways is reported again once it has worked", () => {
  const uses = {
    enrichers: (fail) => ({ enrichers: [fail] }),
    activeSpan: (fail) => ({ activeSpan: fail }),
    filterOutput: (fail) => ({ output: spillway.filterOutput(fail, () => {}) }),
  };
  for (const [name, use] of Object.entries(uses)) {
    const messages = ["a", "a", "b", "c", "d", undefined, "e", "a"];
    const { logger, errors } = capture(use(failing([...messages])));
    for (const _ of messages) logger.info("Hi");
    assertEquals(errors.map(({ cause }) => cause.message), ["a", "b", "c", "e", "a"], name);
  }
});

test("an enricher that keeps failing hides no other fault", async () => {
  const enrichers = [failing([..."abcd"]), failing([undefined, undefined, undefined, "other"])];
  const { logger, errors } = capture({ enrichers });
  for (const _ of "abcd") logger.info("Hi");
  await logger.close();
  logger.info("Too late");
  assertEquals(errors.slice(3).map(({ message }) => message), [
    "Cannot run an enricher: other",
    "Cannot log a record: the logger is closed",
  ]);
});

test("a fault that never ends is still reported in a new form, once a minute", () => {
  const { logger, errors } = capture({ enrichers: [failing([..."abcdef"])] });
  for (const _ of "abcd") logger.info("Hi");
  const later = performance.now() + 61_000;
  using _ = stub(performance, "now", () => later);
  for (const _ of "ef") logger.info("Hi");
  assertEquals(errors.map(({ cause }) => cause.message), ["a", "b", "c", "e"]);
});

test("a library's logger that is copied or taken from the context in one task keeps nothing of it", () => {
  const { logger, records } = capture();
  using _ = asDefault(logger);
  const library = spillway.libraryLogger("mylib");
  const kept = logTask("alice", () => {
    log.setField("user", "alice");
    return [library.copy(), spillway.withLogger(library, fromContext)];
  });
  records.length = 0;
  logTask("bob", () => kept.forEach((each) => each.info("Query")));
  assertEquals(pick(records.slice(0, 2), "logger", "task", "user"), [
    ["mylib", "bob", undefined],
    ["mylib", "bob", undefined],
  ]);
});

test("withLogger in a task keeps its fields to itself, and twice with one logger is once", () => {
  const { logger, records } = capture();
  using _ = asDefault(logger);
  const { withLogger } = spillway;
  const db = log.named("db");
  logTask("job", () => {
    withLogger(logger, () => log.setField("inner", 1));
    withLogger(db, () => withLogger(db, () => log.info("Query")));
  });
  assertEquals(pick(records, "logger", "inner"), [["db", undefined], [undefined, undefined]]);
});
