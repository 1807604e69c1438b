// What is masked when no option is set.
import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import * as fc from "fast-check";
import { test } from "node:test";
import { log, logRequests, pinoLogger } from "../../mod.ts";
import { asDefault, capture, linesOf, logged } from "./helpers/logs.ts";
import * as table from "./helpers/secret_table.ts";
import { rounds, run, systemTest } from "./helpers/system.ts";

const MASK = "[Redacted]";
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
