import { assert, assertEquals, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { test } from "node:test";
import { logRequests } from "../../mod.ts";
import { capture, logged } from "./helpers/logs.ts";
import { rounds, run, systemTest } from "./helpers/system.ts";

const MASK = "[Redacted]";
const redact = ["password", "token"];
const masked = (text) => logged({ text }, { redact, redactCredentials: false }).text;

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
    "Cannot reach amqp://ada:«p@ss»@mq/a?b=c or redis://:«x/y»@cache:6379/0?to=a@b",
  ];
  for (const text of texts) {
    assertEquals(masked(text.replace(/[«»]/g, "")), text.replace(/«[^»]*»?/g, MASK));
  }
  assertEquals(
    JSON.parse(masked('{"token":7,"password":{"a":["}"]},"n":1}')),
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
  ];
  for (const text of texts) assertEquals(masked(text), text);
});

test("a name's value is masked in a pair, in a flat list and beside the name", () => {
  const lists = {
    pair: ["Token", "x"],
    flat: ["Host", "a", "token", "x"],
    named: { key: "password", value: "x" },
    words: ["name", "password", "email"],
  };
  assertEquals(logged(lists, { redact }), {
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
      let result = JSON.parse(masked(text));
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
  const { text } = logged({ text: "token=x sk_a" }, { redact, redactText: [/token|sk_\w/] });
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
