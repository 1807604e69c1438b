import { assert, assertEquals, assertStringIncludes, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { test } from "node:test";
import { inspect } from "node:util";
import {
  attachFields,
  captureConsole,
  jsonFormat,
  lazy,
  log,
  logfmtFormat,
  logRequests,
  logstashFormat,
  logTask,
  msgpackFormat,
  otlpOutput,
  pinoLogger,
  terminalFormat,
  timeStep,
  withFields,
  withLogger,
} from "../../mod.ts";
import { barrier } from "./helpers/adapters.ts";
import { asDefault, capture, linesOf, logged } from "./helpers/logs.ts";
import { RUNTIMES } from "./helpers/node.ts";
import { HARMLESS_NAMES } from "./helpers/secret_names.ts";
import * as table from "./helpers/secret_table.ts";
import { httpCollector } from "./helpers/servers.ts";
import { rounds, run, start, systemTest } from "./helpers/system.ts";

const MASK = "[Redacted]";

// What is masked when no option is set.

const rewritten = (row, change) => JSON.parse(change(JSON.stringify(row)));
const given = (row) => rewritten(row, (json) => json.replace(/[«»]/g, ""));
const expected = (row) => rewritten(row, (json) => json.replace(/«[^»]*»/g, MASK));

function messageOf(message) {
  const { logger, records } = capture();
  logger.info(message);
  return records[0].message;
}

function inError(parts, options) {
  const { name: _a, message: _b, stack: _c, ...copy } =
    logged({ error: Object.assign(new Error("Failed"), parts) }, options).error;
  return copy;
}

const OFF = { redactCredentials: false };
/** Each place where a row can be logged. It gives what is written of the row there. */
const TEXT_PLACES = {
  "a message": messageOf,
  "a field": (text) => logged({ deep: [{ text }] }).deep[0].text,
  "an error": (text) => logged({ error: new Error(text) }).error.message,
  "an error, with masking off": (text) => logged({ error: new Error(text) }, OFF).error.message,
};
const FIELD_PLACES = {
  "a call": logged,
  "a logger's fields": (fields) => logged(undefined, { fields }),
  "an error": inError,
  "an error, with masking off": (fields) => inError(fields, OFF),
};

/** The rows that are not written as expected, and how many were tried. */
function wrongAmong(texts, fields) {
  const cases = [[texts, TEXT_PLACES], [fields, FIELD_PLACES]].flatMap(([rows, places]) =>
    rows.flatMap((row) =>
      Object.entries(places).map(([place, write]) => ({ place, row, written: write(given(row)) }))
    )
  );
  const wrong = cases
    .filter(({ row, written }) => JSON.stringify(written) !== JSON.stringify(expected(row)))
    .map(({ place, written }) => `${place}: ${JSON.stringify(written)}`);
  return { wrong, count: cases.length };
}

test("every secret of the table is masked, and nothing harmless is", (context) => {
  const secrets = wrongAmong(table.SECRET_TEXTS, table.SECRET_FIELDS);
  const harmless = wrongAmong(table.HARMLESS_TEXTS, table.HARMLESS_FIELDS);
  context.diagnostic(`${secrets.wrong.length} of ${secrets.count} secret cases got through`);
  context.diagnostic(`${harmless.wrong.length} of ${harmless.count} harmless cases were masked`);
  assertEquals([secrets.wrong, harmless.wrong], [[], []]);
});

test("a generated token is nearly always taken for one, in any alphabet", async () => {
  const lower = "abcdefghijklmnopqrstuvwxyz";
  const base62 = `${lower}${lower.toUpperCase()}0123456789`;
  for (const alphabet of [base62, `${base62}-_`, `${lower}0123456789`, "0123456789abcdef"]) {
    const letters = fc.array(fc.constantFrom(...alphabet), { minLength: 32, maxLength: 32 });
    const tokens = await fc.sample(letters, {
      seed: 37,
      numRuns: rounds(1000, 20_000),
      unbiased: true,
    });
    const urls = logged({ urls: tokens.map((token) => `/?code=${token.join("")}`) }).urls;
    const missed = urls.filter((url) => url !== `/?code=${MASK}`);
    assert(missed.length <= tokens.length / 1000, missed.join());
  }
});

test("a request's path and query are masked in its fields and in the access record's message", () => {
  for (const options of [{}, OFF]) {
    const { logger, records } = capture(options);
    const token = "q7Xv2LmK9pTz4RbW8nYc3HdF";
    const headers = { referer: `https://shop.test/invite/${token}` };
    logRequests(() => new Response(), { logger })(
      new Request(`http://shop.test/reset/${token}?code=${token}`, { headers }),
    );
    const [{ message, fields: { url, referer } }] = records;
    assertEquals([message, url, referer], [
      `GET /reset/${MASK} 200`,
      `/reset/${MASK}?code=${MASK}`,
      `https://shop.test/invite/${MASK}`,
    ]);
  }
});

test("redactCredentials: false leaves ordinary fields and messages as they are", () => {
  const { logger, records } = capture(OFF);
  using _ = asDefault(logger);
  log.info("postgres://ada:hunter2@db", { token: "ident" });
  assertEquals([records[0].message, records[0].fields], ["postgres://ada:hunter2@db", {
    token: "ident",
  }]);
});

systemTest("a failed Drizzle query keeps its SQL and its frames, and no parameter", async () => {
  const [{ sql }, { drizzle }] = await Promise.all([
    import("drizzle-orm"),
    import("drizzle-orm/pg-proxy"),
  ]);
  const { default: Fastify } = await import("fastify");
  const { pgTable, text } = await import("drizzle-orm/pg-core");
  const users = pgTable("users", { name: text(), hash: text() });
  const refusals = [
    { message: 'invalid input syntax for type uuid: "HUSH ada"' },
    { message: "duplicate key", detail: "Key (name)=(HUSH ada) already exists." },
    { message: "null value", detail: "Failing row contains (1, HUSH ada, $argon2(HUSH...)." },
  ];
  for (const refusal of refusals) {
    const db = drizzle(() => Promise.reject(Object.assign(new Error(refusal.message), refusal)));
    const hash = "$argon2(HUSH)\n    at HUSH (a.ts:1:1)\nHUSH";
    const error = await db.insert(users).values({ name: "HUSH ada", hash }).returning({
      one: sql`1`,
    }).catch((error) => error);
    assertStringIncludes(error.message, "HUSH");
    for (const options of [{}, OFF]) {
      const { logger, records } = capture(options);
      logger.error(error);
      logger.error("Wrapped", new Error(`Cannot sign up: ${error.message}`, { cause: error }));
      pinoLogger(logger).error(error);
      const app = Fastify({ loggerInstance: pinoLogger(logger) });
      await app.get("/", () => Promise.reject(error)).inject("/");
      if (options !== OFF) {
        logger.error(`failed: ${error}`);
        logger.error("Spread", { ...error });
        logger.error(JSON.stringify({ ...error, cause: null }));
      }
      assert(!JSON.stringify(records).includes("HUSH"), JSON.stringify(records));
      const { query, params, stack } = records[0].fields.error;
      assertEquals([query, params], [error.query, MASK]);
      assertStringIncludes(stack, `\nparams: ${MASK}\n    at `);
    }
  }
});

test("the parameters of other libraries' query errors are masked, and other lists are not", () => {
  const sql = "insert into users values ($1)";
  assertEquals(inError({ sql, parameters: ["a"] }), { sql, parameters: MASK });
  assertEquals(
    inError({
      sql: "insert into users values (7, 'ada', 'it\\'s')",
      sqlState: "23000",
      sqlMessage: "Duplicate entry 'ada' for key 'name'",
    }),
    {
      sql: `insert into users values (7, '${MASK}', '${MASK}')`,
      sqlState: "23000",
      sqlMessage: `Duplicate entry '${MASK}' for key 'name'`,
    },
  );
  assertEquals(inError({ params: ["a"], query: { page: "2" } }).params, ["a"]);
});

systemTest("each way to log masks, whatever step of the set-up was left out", async () => {
  const setUps = {
    "no set-up": ["4242", "ada@shop.test"],
    "a library": ["4242", "ada@shop.test"],
    "pino": ["4242", "ada@shop.test"],
    "no adapter": ["4242", "ada@shop.test"],
    "no setLogger": [],
    "two loggers and no setLogger": [],
    "a child that was made first": [],
    "the console by choice": ["4242", "ada@shop.test"],
    "a mock": ["4242", "ada@shop.test"],
  };
  for (const [setUp, shown] of Object.entries(setUps)) {
    const { status, stdout, stderr } = await run("forgetful.ts", [setUp]);
    const found = [...new Set(stdout.match(/hunter2|4242|ada@shop\.test/g))].sort();
    assertEquals([status, found, stderr], [0, shown, ""], setUp);
    assertStringIncludes(linesOf(stdout)[0], "message=Hi", setUp);
  }
});

systemTest("a report on stderr masks the secrets in the error that it quotes", async () => {
  const { stderr } = await run("forgetful.ts", ["an output that fails"]);
  assertEquals(
    stderr,
    `spillway: Cannot write to a custom output: No postgres://ada:${MASK}@db for ${MASK}\n`,
  );
});

// The names of credentials, and the option redactCredentials.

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

// The rules of the option redact.

test("names and patterns match at any depth and in any case, and a path from the top", () => {
  const redact = ["password", /token/g, "card.number", "users.*.pin", "orders.code"];
  assertEquals(
    logged({
      deep: [{ PassWord: { any: "value" } }],
      Token: 1,
      tokens: 2,
      card: { number: 4242, brand: "visa" },
      other: { card: { number: 1 } },
      users: { ada: { pin: 1 } },
      orders: [{ code: 1, id: 2 }],
    }, { redact }),
    {
      deep: [{ PassWord: MASK }],
      Token: MASK,
      tokens: MASK,
      card: { number: MASK, brand: "visa" },
      other: { card: { number: 1 } },
      users: { ada: { pin: MASK } },
      orders: [{ code: MASK, id: 2 }],
    },
  );
});

test("a URL's query is masked, as an object or in text", () => {
  const { logger, records } = capture({ redact: ["token"] });
  logger.info("GET /a?token=x&page=2 failed", {
    url: new URL("https://shop.test/?user[TOKEN]=x&%74oken=y&tokens=z#token=w"),
  });
  assertEquals([records[0].message, records[0].fields.url], [
    `GET /a?token=${MASK}&page=2 failed`,
    `https://shop.test/?user[TOKEN]=${MASK}&%74oken=${MASK}&tokens=z#token=${MASK}`,
  ]);
});

const SECRET = "hunter2";
const HOLDERS = [
  (name) => ({ [name]: SECRET }),
  (name) => ({ [name]: { inner: [SECRET] } }),
  (name) => new Map([[name, SECRET]]),
  (name) => Object.assign(new Error("failed"), { [name]: SECRET }),
  (name) => new URL(`https://shop.test/?a=1&${name}=${SECRET}`),
  (name) => ({ form: `${name}=${SECRET}&user=1` }),
  (name) => new URLSearchParams({ [name]: SECRET }),
  (name) => new Request(`https://shop.test/?${name}=${SECRET}`, { headers: { [name]: SECRET } }),
  (name) => new Error(`Cannot fetch https://shop.test/?${name}=${SECRET}`),
];
const WRAPPERS = [
  (value) => ({ value }),
  (value) => [1, value],
  (value) => new Set([value]),
  (value) => new Map([["key", value]]),
  (value) => new Error("outer", { cause: value }),
  (value) => new AggregateError([value]),
  (value) => ({ toJSON: () => value }),
  (value) => lazy(() => value),
];
const PLACES = [
  (value) => ({ fields: { value } }),
  (value) => ({ enrichers: [() => ({ value })] }),
  (value) => ({ use: (logger) => logger.info("Call", { value }) }),
  (value) => ({ use: (logger) => logger.info("In place of the fields", value) }),
  (value) => ({ use: (logger) => logger.info(value) }),
  (value) => ({ use: (logger) => logger.child({ value }).info("Bound") }),
  (value) => ({ use: (logger) => (logger.setField("value", value), logger.info("Set")) }),
  (value) => ({ use: (logger) => withFields({ value }, () => logger.info("Context")) }),
  (value) => ({ use: (logger) => logger.error(attachFields(new Error("Attached"), { value })) }),
  (value) => ({ use: (logger) => logger.infof("%v %j %s %d", value, value, value, value, value) }),
  (value) => ({
    use(logger) {
      using _captured = captureConsole(logger);
      console.log("%o", value, value, value);
    },
  }),
];
const FORMATS = [jsonFormat(), logfmtFormat(), logstashFormat(), terminalFormat({ color: false })];

test("a redacted name never shows in any format, wherever it sits", () => {
  const names = fc.constantFrom("password", "PASSWORD", "accessToken", "x-token-id");
  const pick = (choices) => fc.constantFrom(...choices);
  const wrappers = fc.array(pick(WRAPPERS), { maxLength: 4 });
  const property = fc.property(
    names,
    pick(HOLDERS),
    wrappers,
    pick(PLACES),
    (name, hold, wraps, place) => {
      const holder = hold(name);
      const before = inspect(holder, { depth: 9 });
      const { use = (logger) => logger.info("Plain"), ...options } = place(
        wraps.reduce((value, wrap) => wrap(value), holder),
      );
      const { logger, records } = capture({ ...options, redact: ["password", /token/i] });
      use(logger);

      const [record] = records;
      const texts = [
        ...FORMATS.map((format) => format(record)),
        new TextDecoder().decode(msgpackFormat()(record)),
      ];
      assert(texts.every((text) => !text.includes(SECRET)), texts[0]);
      // An error in the middle of a message shows only its name and message, and so has no mask.
      assert(
        texts.every((text) => text.includes(MASK)) || record.message.includes("Error: "),
        texts[0],
      );
      assertEquals(inspect(holder, { depth: 9 }), before);
    },
  );
  return fc.assert(property, { seed: 5, numRuns: rounds(600, 20_000) });
});

test("keys that hold a URL, have dots or were moved aside are no way round", () => {
  const { logger, records } = capture({ redact: ["token", "req.card.number"] });
  logger.info({ token: 1 }, {
    token: 2,
    req: { "card.number": 3 },
    seen: new Map([["/a?token=4", true]]),
  });
  assertEquals(records[0].fields, {
    token: MASK,
    "fields.token": MASK,
    req: { "card.number": MASK },
    seen: { [`/a?token=${MASK} #1`]: true },
  });
  assertThrows(() => capture({ redact: ["users[0.pin"] }), TypeError, '"cards.*.number"');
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

// Secrets inside text, and the option redactText.

const NAMES = ["password", "token"];
const maskedText = (text) => logged({ text }, { redact: NAMES, redactCredentials: false }).text;

test("a named secret is masked inside any text, and the text around it stays", () => {
  // Each secret stands between « and ».
  const texts = [
    '{"user":"ada","password":"«x»","n":1}',
    '{ "Password" : "«a \\"b\\" c\\\\»" }',
    '{"body":"{\\"token\\":\\"«x»\\",\\"n\\":1}"}',
    '{"password":"«cut off',
    '{"headers":[["Token","«x»"],["Host","a"]]}',
    '{"url":"/a?token=«x»","head":"GET /\\r\\nToken: «a b»\\r\\nHost: c"}',
    "{ user: 'ada', password: '«a b»' } Map { 'token' => '«x»' }",
    "host=db password=«x» dbname=shop",
    "host=db password = '«a \\' b»' dbname=shop",
    "host=db password=«a&b#c;d» dbname=shop",
    "Server=db;Password=«x»",
    "Server=db;Password=«a b»;Initial Catalog=shop",
    'Password="«a;""b»";Server=db',
    "Server=db;Password=«{a;b}»;Pooling=true",
    'Server=db;Password=«a"b»;User=c',
    '{"env":"A=1\\npassword=«x»\\nB=2"}',
    "{password:«x»,user:1}",
    "postgres://ada:«2024#x»@db",
    "a=1; token=«x»",
    "token=«x»; a=1",
    "a=1,token=«x»,b=2",
    "a=1; token=«x» was refused",
    "Failed (token=«x»), as before",
    "run --password=«x» --db.password=«y» --verbose",
    "run --user ada --password «x» --token '«a b»' --verbose",
    "Token: «x»",
    "Host: a\r\ntoken:«Bearer x y»\r\nAccept: */*",
    "db:\n  password: «a b»\n  host: db",
    "Sent token: «x» twice",
    'curl -H "Token: «a b»" shop.test',
    "postgres://ada:«x»@db",
    "/go?to=https%3A%2F%2Fada%3A«hunter%25402»%40shop.test%2Fa%40b&page=2",
    "redis%3A%2F%2F%3A«x»%40db",
    "https%3A%2F%2Fada%2Bshop%3A«p%2Fs%40s»%40shop.test",
    "Cannot reach amqp://ada:«p@ss»@mq/a?b=c or redis://:«x/y»@cache:6379/0?to=a@b",
  ];
  for (const text of texts) {
    assertEquals(maskedText(text.replace(/[«»]/g, "")), text.replace(/«[^»]*»?/g, MASK));
  }
  assertEquals(
    JSON.parse(maskedText('{"token":7,"password":{"a":["}"]},"n":1}')),
    { token: MASK, password: MASK, n: 1 },
  );
});

test("a failed command's credential is masked with no set-up, and advice about an option is not", () => {
  const messageOf = (text) => logged({ error: new Error(text) }).error.message;
  assertEquals(messageOf("mysql --password hunter2 shop"), `mysql --password ${MASK} shop`);
  assertEquals(messageOf("--token is missing"), "--token is missing");
});

test("text that only mentions a name is left alone", () => {
  const texts = [
    "The token expired, and the password is wrong",
    "tokens=2 my_token=a passwords: 3",
    '{"type":"password","user":"ada"}',
    "at verify (file:///app/token:12:3) token.ts:12 http://token:8080/@me",
    "Token:\nHost: a",
    "run --password --verbose",
    "if (token === undefined) Unexpected token: } GET /api/token: 200",
    "postgres://db:5432/shop?user=a@b",
    "/go?to=https%3A%2F%2Fshop.test%3A8443%2F%40ada",
    encodeURIComponent('{"url":"http://localhost:3000","email":"ada@shop.test"}'),
    encodeURIComponent("See http://localhost:3000 or ask ada@shop.test"),
    "/go?to=https%3A%2F%2Fshop.test%3A8443%3Fmail%3Dada%40shop.test",
  ];
  for (const text of texts) assertEquals(maskedText(text), text);
});

test("a name's value is masked in a pair, in a flat list and beside the name", () => {
  const lists = {
    pair: ["Token", "x"],
    flat: ["Host", "a", "token", "x"],
    named: { key: "password", value: "x" },
    words: ["name", "password", "email"],
  };
  assertEquals(logged(lists, { redact: NAMES }), {
    pair: ["Token", MASK],
    flat: ["Host", "a", "token", MASK],
    named: { key: "password", value: MASK },
    words: lists.words,
  });
});

test("JSON text stays JSON and loses only its secrets, however often it was made text", () => {
  const leaf = fc.oneof(fc.stringMatching(/^[a-z "\\{}[\]\n]*$/), fc.integer(), fc.boolean());
  const secret = fc.oneof(fc.string(), fc.integer(), fc.array(leaf), fc.record({ a: leaf }));
  const property = fc.property(
    leaf,
    secret,
    leaf,
    fc.nat(2),
    fc.nat(2),
    (a, token, b, times, gap) => {
      let text = JSON.stringify({ a, token, b }, null, times > 0 ? 0 : gap);
      for (let n = 0; n < times; n++) text = JSON.stringify({ text });
      let result = JSON.parse(maskedText(text));
      for (let n = 0; n < times; n++) result = JSON.parse(result.text);
      assertEquals(result, { a, token: MASK, b });
    },
  );
  return fc.assert(property, { seed: 13, numRuns: rounds(1000, 50_000) });
});

test("redactText masks each match in the message, in values and in keys", () => {
  const { logger, records } = capture({ redactText: [/sk_\w+/, /\b(?:\d ?){15}\d\b/y, /z*/] });
  logger.child({ keys: ["sk_a, sk_b"] }).error("Card 4242 4242 4242 4242 was declined", {
    uses: { sk_c: 1 },
    error: new Error("Bad key sk_d"),
  });
  const [{ message, fields }] = records;
  assertEquals([message, fields.keys, fields.uses], [
    `Card ${MASK} was declined`,
    [`${MASK}, ${MASK}`],
    { [`${MASK} #1`]: 1 },
  ]);
  assert(!JSON.stringify(fields).includes("sk_"));
  assertThrows(
    () => capture({ redactText: ["sk_a"] }),
    TypeError,
    "redactText[0] must be a RegExp",
  );
  assertThrows(() => capture({ redactText: /a/ }), TypeError, "redactText must be an array");
});

test("a pattern's match hides no name from the other rules", () => {
  const { text } = logged({ text: "token=x sk_a" }, { redact: NAMES, redactText: [/token|sk_\w/] });
  assertEquals(text, `${MASK}=${MASK} ${MASK}`);
});

test('"*" masks every field', () => {
  const { logger, records } = capture({ redact: ["*"], fields: { service: "api" } });
  logger.info("Kept", { a: 1, b: { c: 2 }, "d.e": 3 });
  assertEquals([records[0].message, records[0].fields], [
    "Kept",
    { service: MASK, a: MASK, b: MASK, "d.e": MASK },
  ]);
});

test("the access message cuts a long path, but not through a secret", () => {
  const { logger, records } = capture({ redactText: [/sk_\w{40}/] });
  const handler = logRequests(() => new Response(), { logger });
  const long = `/${"a".repeat(500)}`;
  handler(new Request(`http://shop.test${long}?page=2`));
  handler(new Request(`http://shop.test${long.slice(0, 80)}/sk_${"b".repeat(40)}`));
  assertEquals(records.map(({ message }) => message), [
    `GET ${long.slice(0, 99)}… 200`,
    `GET ${long.slice(0, 80)}/${MASK} 200`,
  ]);
  assertEquals(records[0].fields.url, `${long}?page=2`);
});

systemTest("no text of 1 MiB makes the search for secrets run away", async () => {
  // The limit on processor time is a cap that ends a runaway, and no measure of speed.
  const { stdout, status } = await run("hostile_text.ts", [], { shell: 'ulimit -t 60; "$@"' });
  assertEquals([status, stdout], [0, "done\n"]);
});

// The option censor.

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

test("a censor for the user's own fields is not given a credential", () => {
  const options = { redact: ["card"], censor: (value) => value.slice(-4) };
  assertEquals(logged({ card: "4242424242424242", password: "hunter2" }, options), {
    card: "4242",
    password: MASK,
  });
});

test("pino's fixed censor stands for a credential that its paths name", () => {
  const { logger, records } = capture();
  pinoLogger(logger, { redact: { paths: ["password"], censor: "***" } })
    .info({ password: "a", apiKey: "b" });
  assertEquals(records[0].fields, { password: "***", apiKey: MASK });
});
