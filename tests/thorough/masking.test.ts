// The names of credentials, redactCredentials, censor, and paths with brackets.
import { assert, assertEquals, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { test } from "node:test";
import {
  log,
  logRequests,
  logTask,
  otlpOutput,
  pinoLogger,
  timeStep,
  withLogger,
} from "../../mod.ts";
import { barrier } from "./helpers/adapters.ts";
import { capture, linesOf, logged } from "./helpers/logs.ts";
import { RUNTIMES } from "./helpers/node.ts";
import { HARMLESS_NAMES } from "./helpers/secret_names.ts";
import { httpCollector } from "./helpers/servers.ts";
import { rounds, start, systemTest } from "./helpers/system.ts";

const MASK = "[Redacted]";

/** The harmless values that are masked all the same, because their names could be a credential's. */
const MASKED_THOUGH_HARMLESS = ["emailSignature"];

/** The cases of the program that have all the names, and then those that have only some secrets. */
const ALWAYS_MASKED = [
  [
    "logRequests",
    "a chain",
    "Request",
    "Headers",
    "Object.fromEntries",
    "a list of pairs",
    "a Map",
    "bound and lazy",
    "annotate",
    "URL",
    "URLSearchParams",
    "printf",
    "pino's printf",
    "an error",
    "logNodeRequests",
    "Express's headers",
    "rawHeaders",
    "headers as the fields",
    "a response's headers",
    "Koa's headers",
    "hono-pino",
    "Fastify",
    "axios's config",
    "axios's config as the fields",
    "axios's toJSON",
    "axios's toJSON as the fields",
    "axios's headers",
    "got's headers",
  ],
  ["a refused header", "got's options"],
];
const FURTHER_CASES = [["process.env", "a configuration", "a copy of an error"], [
  "pg's Pool",
  "pg's Client",
  "a command line",
  "a message",
]];

for (const [runtime, command] of Object.entries(RUNTIMES)) {
  for (const mode of ["default", "off"]) {
    const how = mode === "off" ? "with masking off" : "with no set-up";
    systemTest(
      `on ${runtime}, ${how}, no planted secret gets through, and few harmless values are masked`,
      async () => {
        const { stdout, stderr } = await start(command("real_secrets.ts", [mode])).ended;
        const byCase = Object.groupBy(linesOf(stdout), (line) => JSON.parse(line).case);
        const [full, partial] = ALWAYS_MASKED.map((names, index) =>
          mode === "default" ? [...names, ...FURTHER_CASES[index]] : names
        );
        assertEquals(Object.keys(byCase).sort(), [...full, ...partial].sort(), stderr);

        const leaks = Object.entries(byCase).flatMap(([name, lines]) =>
          lines.join().match(/.{0,40}(?:HUSH|SFVTS|hVU0|IVVNI)/g)?.map((leak) =>
            `${name}: ${leak}`
          ) ?? []
        );
        assertEquals(leaks, []);
        for (const name of full) {
          const text = byCase[name].join();
          const masked = HARMLESS_NAMES.filter((each) =>
            !new RegExp(`PLAIN-${each}(?![\\w-])`).test(text)
          );
          assertEquals(masked, MASKED_THOUGH_HARMLESS, name);
        }
      },
    );
  }
}

test("a name is judged the same in any spelling", () => {
  const capital = (word) => word[0].toUpperCase() + word.slice(1);
  const spellings = [
    (words) => words.join("_"),
    (words) => words.join("_").toUpperCase(),
    (words) => words.map(capital).join("-"),
    (words) => words.map(capital).join(""),
    ([first, ...rest]) => first + rest.map(capital).join(""),
  ];
  const secret = [
    "password confirmation",
    "password hash",
    "encryption key",
    "secret key base",
    "client assertion",
    "master key",
    "db pass",
    "user credentials",
    "api key old",
  ];
  const harmless = [
    "max tokens",
    "token count",
    "sort key",
    "public key",
    "password policy",
    "passenger name",
    "secret arn",
    "session id",
    "next page token",
    "queue key",
  ];
  for (const name of [...secret, ...harmless]) {
    for (const spell of spellings) {
      const key = spell(name.split(" "));
      assertEquals(
        logged({ [key]: "x" })[key],
        secret.includes(name) ? MASK : "x",
        key,
      );
    }
  }
});

test("a name that ends in a credential's is masked, whatever comes before that", () => {
  const ending = fc.constantFrom(
    ..."authorization cookie cookies cookie2 password passwd passphrase secret token signature session-id sessionId api_key appKey access-key privatekey subscription-key functions-key"
      .split(" "),
  );
  const property = fc.property(
    fc.stringMatching(/^[\w.-]{0,12}$/),
    ending,
    fc.boolean(),
    (start, end, isUpper) => {
      const key = start + (isUpper ? end.toUpperCase() : end);
      assertEquals(logged({ headers: { [key]: "x" } }).headers[key], MASK, key);
    },
  );
  return fc.assert(property, { seed: 26, numRuns: rounds(2000, 50_000) });
});

test("with masking off, fields beside headers stay, and so do a request's path and other parameters", () => {
  const ordinary = {
    token: "ident",
    csvHeader: ["token", "count"],
    url: "/a?token=ident",
    query: { token: "ident" },
  };
  assertEquals(logged({ ...ordinary, headers: { cookie: "a" } }, { redactCredentials: false }), {
    ...ordinary,
    headers: { cookie: MASK },
  });

  const { logger, records } = capture();
  let seen;
  logRequests(({ url }) => (seen = url, new Response()), { logger })(
    new Request("http://shop.test/reset-password/a;jsessionid=x;v=1?page=2&sig=x"),
  );
  const path = `/reset-password/a;jsessionid=${MASK};v=1`;
  assertEquals([records[0].message, seen.endsWith("sig=x")], [`GET ${path} 200`, true]);
  assertEquals(records[0].fields.url, `${path}?page=2&sig=${MASK}`);
});

systemTest("OTLP gets no credential from a request's query", async () => {
  await using server = httpCollector();
  const { logger } = capture({
    output: otlpOutput({ endpoint: server.url, protocol: "http/json" }),
  });
  logRequests(() => new Response(), { logger })(new Request("http://shop.test/?token=HUSH&page=2"));
  await logger.close();
  const body = new TextDecoder().decode(server.requests[0].bytes);
  assert(
    body.includes(`"url.query","value":{"stringValue":"token=${MASK}&page=2"`) &&
      !body.includes("HUSH"),
  );
});

test("redactCredentials leaves prose, switches, ids and steps as they are", () => {
  const fields = {
    texts: [
      "Unexpected token: }",
      "Basic authentication failed",
      "Basic plan2024 selected",
      "The password is wrong",
      "task-0123456789abcdefghij",
      "sk-learn-is-a-library",
      "eyJwYWdlIjoyLCJzaXplIjo1MH0",
      "npm_package_version_number",
      "550e8400-e29b-41d4-a716-446655440000",
      "-----BEGIN CERTIFICATE-----\nMIIB\n-----END CERTIFICATE-----",
    ],
    timeToFirstToken: 0.3,
    init: { credentials: "include", withCredentials: true },
    "access-control-allow-credentials": "true",
  };
  assertEquals(logged(fields), fields);
  const { logger, records } = capture();
  logTask("job", () => timeStep("auth", () => {}), { logger });
  assertEquals(records[0].fields.steps.auth.count, 1);
});

test("a private key is masked to its end, however long it is or wherever it was cut", () => {
  const key = (body) => `-----BEGIN PRIVATE KEY-----\n${body}\n-----END PRIVATE KEY-----`;
  const texts = [`a ${key("x")} b ${key("y".repeat(900_000))} c`, `a ${key("z").slice(0, 30)}`];
  assertEquals(logged({ texts }).texts, [
    `a ${MASK} b ${MASK} c`,
    `a ${MASK}`,
  ]);
});

test("redactCredentials holds for children, beside their own rules and the user's", () => {
  const { logger, records } = capture({ redact: ["flag"] });
  const fields = { apiKey: "a", pin: 1, flag: true, sendToken: true };
  logger.child({}, { redact: ["pin"] }).info("A flag: x", fields);
  withLogger(logger, () => log.child({}, { redact: ["pin"] }).info("A flag: x", fields));
  for (const { message, fields } of records) {
    assertEquals([message, fields], [`A flag: ${MASK}`, {
      apiKey: MASK,
      pin: MASK,
      flag: MASK,
      sendToken: true,
    }]);
  }
  assertThrows(() => capture({ redactCredentials: "yes" }), TypeError, "redactCredentials must be");
  assertThrows(() => capture({ censor: "***" }), TypeError, "censor must be a function");
});

test("censor says what to write for a field, or leaves it out", () => {
  const calls = [];
  function censor(value, name) {
    calls.push([name, value]);
    return {
      number: `…${String(value).slice(-4)}`,
      address: { city: value.city, at: new Date(0) },
    }[name];
  }
  const { logger, records } = capture({
    redactCredentials: true,
    redact: ["cards[*].number", "address", "codes.0"],
    censor,
  });
  logger.child({ pin: 1 }, { redact: ["pin"] }).info("password=x", {
    cards: [{ number: 4242424242424242 }],
    address: { city: "Oslo", street: "1 High St" },
    codes: ["a", "b"],
    apiKey: "k",
    headers: { authorization: "a" },
  });
  assertEquals([records[0].message, records[0].fields], [`password=${MASK}`, {
    cards: [{ number: "…4242" }],
    address: { city: "Oslo", at: "1970-01-01T00:00:00.000Z" },
    codes: [null, "b"],
    headers: { authorization: MASK },
  }]);
  assertEquals(calls.map(([name]) => name), ["pin", "number", "address", "codes", "apiKey"]);
});

test("what a censor keeps of a value is still masked by the other rules", () => {
  const options = {
    redactCredentials: true,
    redact: ["user"],
    censor: (user) => ({ ...user, email: undefined }),
  };
  assertEquals(logged({ user: { id: 7, email: "a@b.test", password: "x" } }, options), {
    user: { id: 7, password: MASK },
  });
});

test("a censor that throws, awaits or logs leaks nothing, and is reported once", () => {
  const censors = [(value) => JSON.parse(value), (value) => Promise.reject(new Error(value))];
  for (const censor of censors) {
    const { logger, records, errors } = capture({ redact: ["pin"], censor });
    for (const _ of [1, 2]) logger.info("Paid", { pin: "HUSH" });
    assertEquals([records.map(({ fields }) => fields.pin), errors.length], [[MASK, MASK], 1]);
    assert(!errors[0].message.includes("HUSH") && !errors[0].cause);
  }
  const { logger, records } = capture({
    redact: ["pin"],
    censor: (pin) => (logger.info("Censoring", { pin }), "x"),
  });
  logger.info("Paid", { pin: "HUSH" });
  assertEquals(records.map(({ fields }) => fields.pin), ["x", "x", "x"]);
});

test("overlapping tasks each get their own censored value", async () => {
  const { logger, records } = capture({ redact: ["card"], censor: (card) => card.slice(-1) });
  const bothIn = barrier(2);
  await Promise.all(
    ["441", "442"].map((card) => logTask(card, bothIn, { logger, fields: { card } })),
  );
  assertEquals(records.map(({ fields }) => [fields.task, fields.card]), [["441", "1"], [
    "442",
    "2",
  ]]);
});

systemTest(
  "a path with brackets masks just what pino masks, on the root and on a child",
  async () => {
    const { pino } = await import("pino");
    const fields = () => ({
      a: { "": { c: 1, d: 2 }, "x-y": { c: 3 }, "p.q": 4, b: { c: 5 } },
      list: [{ c: 6, d: 7 }, { c: 8 }],
      "x-y": { c: 9 },
    });
    for (
      const path of [
        'a["x-y"].c',
        "a['x-y']",
        "list[*].c",
        "list[1].c",
        'list[0]["d"]',
        '["x-y"].c',
        "a[*].c",
        'a["p.q"]',
      ]
    ) {
      let expected;
      pino({ redact: [path], base: null, timestamp: false }, {
        write: (line) => expected = JSON.parse(line),
      }).info(fields());
      const { logger, records, errors } = capture();
      logger.child({}, { redact: [path] }).info("Case", fields());
      assertEquals(
        [{ level: 30, ...logged(fields(), { redact: [path] }) }, errors],
        [expected, []],
        path,
      );
      assertEquals({ level: 30, ...records[0].fields }, expected, path);
    }
    assertEquals(logged(fields(), { redact: ['a[""].c'] }).a[""], { c: MASK, d: 2 });
  },
);

test("a rule that cannot be read throws on the root, and on a child masks more", () => {
  const fields = { a: { c: 1, d: 2 }, e: 3 };
  const [onlyC, all] = [{ a: { c: MASK, d: 2 }, e: 3 }, { a: MASK, e: MASK }];
  const cases = [
    [["a..c"], onlyC],
    [["a[c"], onlyC],
    [["a[0]c"], onlyC],
    ["a.c", onlyC],
    [["a[]"], { a: MASK, e: 3 }],
    [[7], all],
    [{ path: ["a.c"] }, all],
    [{ paths: 7 }, all],
  ];
  for (const [redact, expected] of cases) {
    assertThrows(() => capture({ redact }), TypeError, "redact");
    const { logger, records, errors } = capture();
    logger.child({}, { redact }).info("Case", fields);
    assertEquals([records[0].fields, errors.length], [expected, 1], JSON.stringify(redact));
  }
});

test("a rule for msg masks the message wherever msg is the message", () => {
  const { logger, records } = capture({ redact: ["msg"] });
  logger.info("Kept", { msg: "x" });
  logger.info({ msg: "x" });
  pinoLogger(logger).info("x");
  const other = capture();
  other.logger.child({}, { redact: ["msg"] }).child({}, { redact: ["pin"] }).info("x");
  assertEquals([...records, ...other.records].map(({ message }) => message), [
    "Kept",
    MASK,
    MASK,
    MASK,
  ]);
});
