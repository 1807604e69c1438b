import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { Buffer } from "node:buffer";
import { EventEmitter } from "node:events";
import { Agent } from "node:http";
import { PassThrough } from "node:stream";
import { test } from "node:test";
import { capture, linesOf, logged } from "./helpers/logs.ts";
import { RUNTIMES } from "./helpers/node.ts";
import { start, systemTest } from "./helpers/system.ts";

const MASK = "[Redacted]";

/** What logging an error with these properties gives, besides its name, message and stack. */
function partsOf(properties) {
  const error = Object.assign(new Error("Failed"), properties);
  const { name: _a, message: _b, stack: _c, ...parts } = logged({ error }).error;
  return parts;
}

test("inside an error, credential headers are masked in every form, with no set-up", () => {
  assertEquals(
    partsOf({
      object: { Authorization: "Bearer a", "X-Api-Key": "b", Accept: "*/*" },
      map: new Map([["set-cookie", ["c=1"]]]),
      pairs: [["Proxy-Authorization", "Basic d"], ["Host", "shop.test"]],
      flat: ["Host", "shop.test", "Cookie", "e=1"],
      named: [{ name: "x-auth-token", value: "f" }, { path: "/user/password", value: "f" }],
      raw: "GET / HTTP/1.1\r\nCookie: g=1; h=2\r\nHost: shop.test\r\n\r\n",
      command: "curl -H 'Authorization: Bearer i' shop.test",
      prose: 'Invalid token: eyJ0.e30 in "Bearer k1"',
      packet: Buffer.from("authorization: Bearer j\r\nHost: a"),
    }),
    {
      object: { Authorization: MASK, "X-Api-Key": MASK, Accept: "*/*" },
      map: { "set-cookie": MASK },
      pairs: [["Proxy-Authorization", MASK], ["Host", "shop.test"]],
      flat: ["Host", "shop.test", "Cookie", MASK],
      named: [{ name: "x-auth-token", value: MASK }, { path: "/user/password", value: MASK }],
      raw: `GET / HTTP/1.1\r\nCookie: ${MASK}\r\nHost: shop.test\r\n\r\n`,
      command: `curl -H 'Authorization: ${MASK}' shop.test`,
      prose: `Invalid token: ${MASK} in "Bearer ${MASK}"`,
      packet: btoa(`authorization: ${MASK}\r\nHost: a`),
    },
  );
});

test("a URL's password is masked in an error's message and stack, and in the record's", () => {
  const { logger, records } = capture();
  const cause = new Error("Cannot reach redis://:hunter2@cache");
  const error = new Error("Cannot reach postgres://ada:hunter2@db/shop", { cause });
  logger.error(error);
  logger.errorf("Gave up: %v", error);
  assertEquals(records[0].message, `Cannot reach postgres://ada:${MASK}@db/shop`);
  assertStringIncludes(records[0].fields.error.stack, "credentials.test.ts");
  assert(!JSON.stringify(records).includes("hunter2"));
});

test("with masking off, ordinary fields are left as they are, and so is prose in an error", () => {
  const ordinary = { lexer: { token: "ident" }, url: "postgres://ada:b@db?token=c" };
  const { lexer, url } = logged({
    error: new Error("Failed"),
    ...ordinary,
    req: new Request("http://shop.test/"),
  }, { redactCredentials: false });
  assertEquals({ lexer, url }, ordinary);

  const harmless = {
    parser: "Unexpected token: punc",
    reasons: ["auth: user not found", 'Missing field "password": expected a string'],
    scheme: "Bearer authentication is required",
    query: 'insert into users ("name", "password", "email")',
    place: "at verify (file:///app/token:12:3) at file:///C:/app/@shop/a.ts",
    address: "http://shop.test:8080/users/@me",
    sendCookies: true,
  };
  assertEquals(partsOf(harmless), harmless);
});

test("an error's toJSON stands in place of its own properties", () => {
  const withJson = (toJSON) => partsOf({ cause: 7, hidden: 1, error: 2, toJSON });
  assertEquals(withJson(() => ({ message: "Other", shown: 3 })), { cause: 7, shown: 3 });
  assertEquals(withJson(() => "text"), { cause: 7, data: "text" });
  assertEquals(withJson(() => undefined), { cause: 7 });
  assertEquals(withJson(() => JSON.parse("{").x).data.slice(0, 12), "[Unreadable:");

  const error = Object.assign(new RangeError("Kept"), { toJSON: () => ({ name: 1, stack: 2 }) });
  assertEquals(logged(error).error, { name: "RangeError", message: "Kept", stack: error.stack });
});

test("an error keeps its code, whether or not its toJSON has it", () => {
  const withJson = (toJSON) => partsOf({ code: "E_STOCK", hidden: 1, toJSON });
  assertEquals(withJson(() => ({ shown: 3 })), { shown: 3, code: "E_STOCK" });
  assertEquals(withJson(() => "text"), { data: "text", code: "E_STOCK" });
  assertEquals(withJson(() => ({ code: 409 })), { code: 409 });
  assertEquals(withJson(() => ({ code: undefined })), { code: "E_STOCK" });
});

test("a long body inside an error is cut, and never in the middle of a secret", () => {
  const { body, config, query } = partsOf({
    body: `${"word ".repeat(200)}postgres://ada:${"hunter2".repeat(9)}@db`,
    config: { data: new Uint8Array(5000) },
    query: "q".repeat(5000),
  });
  assertMatch(body, /^(word ){200}\[Truncated: 81 more characters\]$/);
  assertEquals([config.data, query.length], ["[5000 bytes]", 5000]);
});

test("Node's streams and agents are short at any depth, as are the emitters on an error", () => {
  const stream = new PassThrough();
  stream.write("contents");
  assertEquals(logged({ deep: [{ stream, agent: new Agent() }] }).deep, [{
    stream: { type: "PassThrough", destroyed: false },
    agent: { type: "Agent", active: 0, idle: 0, waiting: 0 },
  }]);

  class Job extends EventEmitter {
    steps = [1];
    pipe() {}
  }
  assertEquals(logged({ job: new Job() }).job.steps, [1]);

  class Client extends EventEmitter {
    host = "db";
    queue = ["another request's"];
  }
  assertEquals(partsOf({ client: new Client() }), { client: { type: "Client", host: "db" } });
  assertEquals(logged({ client: new Client() }).client.queue, ["another request's"]);
});

const CALL = [/503/, /post/i, /\/orders/];
/** What each record of the program must still say. */
const REAL = {
  axios: CALL,
  "axios with an agent": [...CALL, /"active":2[01]/],
  "axios, basic": [...CALL, /ada:\[Redacted\]@/],
  "axios, reset": [/ECONNRESET/, /post/, /\/reset/],
  "axios, timeout": [/timeout of 20ms/, /post/, /\/slow/],
  "axios on fetch": CALL,
  "axios's response": [...CALL, /Try later/],
  ky: CALL,
  got: CALL,
  "got, reset": [/ECONNRESET/, /POST/, /\/reset/],
  "pg, refused": [/28P01/, /password authentication failed for user/],
  "pg, idle": [/57P01/, /"database":"shop"/],
  Express: [...CALL, /"remoteAddress":"127.0.0.1"/],
  "body parser": [/"status":400/, /entity.parse.failed/, /POST/, /\/orders/],
  Koa: CALL,
  "Hono, before": [/POST/, /\/orders/],
  Hono: CALL,
  Elysia: CALL,
};

for (const [runtime, command] of Object.entries(RUNTIMES)) {
  systemTest(
    `on ${runtime}, real errors and contexts are short and hold no credential`,
    async () => {
      const { stdout, stderr } = await start(command("real_errors.ts")).ended;
      const lines = linesOf(stdout);
      assertEquals(lines.map((line) => JSON.parse(line).message), Object.keys(REAL), stderr);
      Object.values(REAL).forEach((kept, index) => {
        const line = lines[index];
        assert(!line.includes("SECRET") && !line.includes(btoa("ada:SECRET").slice(0, 12)), line);
        // The length of a stack's paths depends on where the project lies.
        assert(line.replace(/\/[^\s"()]*\/node_modules\//g, "").length < 4000, line);
        for (const pattern of kept) assertMatch(line, pattern);
      });
    },
  );
}
