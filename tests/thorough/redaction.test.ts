import { assert, assertEquals, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { test } from "node:test";
import { inspect } from "node:util";
import {
  attachFields,
  captureConsole,
  jsonFormat,
  lazy,
  logfmtFormat,
  logstashFormat,
  msgpackFormat,
  terminalFormat,
  withFields,
} from "../../mod.ts";
import { capture, logged } from "./helpers/logs.ts";
import { rounds } from "./helpers/system.ts";

const MASK = "[Redacted]";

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
