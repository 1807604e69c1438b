import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import { test } from "node:test";
import { runInNewContext } from "node:vm";
import { capture, logged } from "./helpers/logs.ts";

test("an error keeps its name, message, stack, cause, errors and own properties", () => {
  const inner = new TypeError("inner");
  const error = Object.assign(new AggregateError([inner], "outer", { cause: 7 }), { code: "E1" });
  assertEquals(logged({ deep: [{ error }] }).deep[0].error, {
    name: "AggregateError",
    message: "outer",
    stack: error.stack,
    cause: 7,
    errors: [{ name: "TypeError", message: "inner", stack: inner.stack }],
    code: "E1",
  });
});

test("errors from the platform and from other realms are errors too", () => {
  const abort = logged(new DOMException("stopped", "AbortError")).error;
  const foreign = logged(runInNewContext('new RangeError("elsewhere")')).error;
  assertEquals([abort.name, abort.message], ["AbortError", "stopped"]);
  assertEquals([foreign.name, foreign.message], ["RangeError", "elsewhere"]);
});

test("values that JSON lacks become text", () => {
  assertEquals(
    logged({
      big: 2n ** 70n,
      numbers: [NaN, Infinity, -Infinity, Object(1)],
      symbol: Symbol("tag"),
      pattern: /a+/gi,
      url: new URL("postgres://ada:s3cret@db.test:5432/shop?ssl=1"),
      dates: [new Date(0), new Date(NaN)],
      function: function check() {},
    }),
    {
      big: "1180591620717411303424",
      numbers: ["NaN", "Infinity", "-Infinity", 1],
      symbol: "Symbol(tag)",
      pattern: "/a+/gi",
      url: "postgres://ada:[Redacted]@db.test:5432/shop?ssl=1",
      dates: ["1970-01-01T00:00:00.000Z", "Invalid Date"],
      function: "[Function: check]",
    },
  );
});

test("maps, sets, toJSON, bytes and instances become objects, arrays and text", () => {
  class Point {
    x = 1;
  }
  assertEquals(
    logged({
      map: new Map([["a", 1], [1, "number"], ["1", "text"]]),
      set: new Set([1, "b"]),
      custom: { toJSON: () => ({ when: new Date(0) }) },
      bytes: [new Uint8Array([0, 104, 105]).subarray(1), new Uint8Array([255]).buffer],
      point: new Point(),
      bare: Object.assign(Object.create(null), { y: 2 }),
    }),
    {
      map: { a: 1, 1: "number", "1#3": "text" },
      set: [1, "b"],
      custom: { when: "1970-01-01T00:00:00.000Z" },
      bytes: ["aGk=", "/w=="],
      point: { x: 1 },
      bare: { y: 2 },
    },
  );
});

test("headers, requests and responses are short, and never show credentials", () => {
  const headers = { Authorization: "Bearer x", Cookie: "id=1", Accept: "*/*" };
  const masked = { accept: "*/*", authorization: "[Redacted]", cookie: "[Redacted]" };
  assertEquals(
    logged({
      headers: new Headers(headers),
      request: new Request("http://shop.test/cart?x=1", { method: "PUT", headers }),
      response: new Response(null, { status: 204, headers: { "Set-Cookie": "id=1" } }),
    }),
    {
      headers: masked,
      request: { method: "PUT", url: "http://shop.test/cart?x=1", headers: masked },
      response: { status: 204, headers: { "set-cookie": "[Redacted]" } },
    },
  );
});

test("a cycle or a throwing getter spoils only its own place", () => {
  const shared = { ok: true };
  const fields = {
    twice: [shared, shared],
    box: {
      get bad() {
        throw new Error("no access");
      },
      good: 1,
    },
  };
  fields.self = fields;
  assertEquals(logged(fields), {
    twice: [shared, shared],
    box: { bad: "[Unreadable: no access]", good: 1 },
    self: "[Circular]",
  });
});

test("undefined is left out, and keeps its place in an array", () => {
  assertEquals(logged({ a: undefined, b: { c: undefined }, d: [undefined, 1] }), {
    b: {},
    d: [null, 1],
  });
});

test("nesting is cut past 32 levels", () => {
  const nest = (depth) => depth === 0 ? "leaf" : { in: nest(depth - 1) };
  assertEquals(logged({ value: nest(32) }).value, nest(32));
  assertMatch(JSON.stringify(logged({ value: nest(33) })), /"in":"\[Truncated\]"/);
});

test("a record is cut at 1 MiB, and its small fields survive", () => {
  const { huge, ...rest } = logged({ before: 1, huge: "😀".repeat(1e6), after: { a: [2] } });
  const size = new TextEncoder().encode(huge).length;
  assert(size > 1e6 && size < 2 ** 20 && huge.isWellFormed());
  assertMatch(huge, /😀\[Truncated: \d+ more characters\]$/u);
  assertEquals(rest, { before: 1, after: { a: [2] } });
});

test("a record says what was true at the call, and changes nothing", () => {
  const { logger, records } = capture();
  const cart = { items: ["a"], at: new Date(0) };
  const child = logger.child({ bound: cart });
  child.info("Before", { cart });
  cart.items.push("b");
  child.info("After");

  const then = { items: ["a"], at: "1970-01-01T00:00:00.000Z" };
  assertEquals(records.map(({ fields }) => fields), [{ bound: then, cart: then }, { bound: then }]);
  assertEquals(cart, { items: ["a", "b"], at: new Date(0) });
  assert(!Object.isFrozen(cart));
  assertThrows(() => records[0].fields.cart.items.push("c"), TypeError);
});

test("__proto__ is a key like any other", () => {
  const fields = logged(JSON.parse('{"__proto__":{"admin":true}}'));
  assertEquals([Object.keys(fields), fields.admin], [["__proto__"], undefined]);
});

test("many short texts are cut at 1 MiB as written, too", () => {
  for (const character of ["漢", "\0"]) {
    const json = JSON.stringify(logged({ list: Array(600).fill(character.repeat(2000)) }));
    assert(new TextEncoder().encode(json).length < 1.15 * 2 ** 20 && json.includes("[Truncated"));
  }
});

test("an object that is given twice is no cycle", () => {
  const { logger, records } = capture();
  const user = { roles: {} };
  logger.info(user, { user });
  assertEquals(records[0].fields, { roles: {}, user });
});

test("only an object's own properties are logged", () => {
  const inheriting = Object.assign(Object.create({ inherited: 1 }), { own: 2 });
  assertEquals(logged(inheriting), { own: 2 });
  assertEquals(logged({ inheriting }), { inheriting: { own: 2 } });
});

test("a getter is read once, also on an error and in a record that is cut", () => {
  let reads = 0;
  const counted = (object, key) =>
    Object.defineProperty(object, key, { get: () => ++reads, enumerable: true });
  const fields = logged(counted({
    error: counted(counted(new Error("Failed"), "cause"), "code"),
    huge: "x".repeat(2_000_000),
  }, "last"));
  assertEquals([fields.last, fields.error.cause, fields.error.code, reads], [1, 2, 3, 3]);
});

test("a getter that throws makes no other run again", () => {
  const jobs = ["first", "second"];
  const fields = logged({
    get next() {
      return jobs.shift();
    },
    get broken() {
      throw new Error("no");
    },
  });
  assertEquals([fields, jobs], [{ next: "first", broken: "[Unreadable: no]" }, ["second"]]);
});

test("an object whose keys change while it is read has no value under another's key", () => {
  const deleting = {
    get first() {
      return delete deleting.second;
    },
    second: "secret",
    third: 3,
  };
  assertEquals(logged(deleting), { first: true, third: 3 });

  const keys = ["user", "password"];
  const turning = new Proxy({ user: "ann", password: "secret" }, { ownKeys: () => keys.reverse() });
  assertEquals(logged(turning, { redact: ["password"] }), { user: "ann", password: "[Redacted]" });
});

test("events, files and forms say what a person would want, and never a file's contents", () => {
  const file = new File(["contents"], "cv.txt", { type: "image/png" });
  const form = new FormData();
  for (const [name, value] of [["tag", "a"], ["tag", "b"], ["cv", file], ["password", "x"]]) {
    form.append(name, value);
  }
  const error = new Error("Lost");
  const summary = { name: "cv.txt", type: "image/png", size: 8 };
  assertEquals(
    logged({
      failed: new ErrorEvent("error", { message: "Lost", error, filename: "a.ts", lineno: 3 }),
      closed: new CloseEvent("close", { code: 1006, reason: "Gone" }),
      plain: new Event("open"),
      file,
      blob: new Blob(["abc"], { type: "image/png" }),
      form,
    }),
    {
      failed: {
        type: "error",
        message: "Lost",
        error: { name: "Error", message: "Lost", stack: error.stack },
        filename: "a.ts",
        lineno: 3,
        colno: 0,
      },
      closed: { type: "close", code: 1006, reason: "Gone", wasClean: false },
      plain: { type: "open" },
      file: summary,
      blob: { type: "image/png", size: 3 },
      form: { tag: ["a", "b"], cv: summary, password: "[Redacted]" },
    },
  );
});

test("built-in objects from another realm are what they are at home", () => {
  const source = `({ map: new Map([["a", 1]]), set: new Set([2]), pattern: /a/, empty: {},
    date: new Date(NaN), bytes: new Uint8Array([255]).buffer })`;
  assertEquals(logged(runInNewContext(source)), {
    map: { a: 1 },
    set: [2],
    pattern: "/a/",
    empty: {},
    date: "Invalid Date",
    bytes: "/w==",
  });
});

test("an error has its class's name and getters, unless it gives a name of its own", () => {
  class Declined extends Error {
    get code() {
      return "E_CARD";
    }
    retry() {}
  }
  class Expired extends Declined {}
  class Named extends TypeError {
    name = "Chosen";
  }
  const error = new Expired("No");
  assertEquals(logged(error).error, {
    name: "Expired",
    message: "No",
    stack: error.stack,
    code: "E_CARD",
  });
  assertEquals([new Declined(), new Named()].map((each) => logged(each).error.name), [
    "Declined",
    "Chosen",
  ]);
});

test("an instance with nothing to show gives its class's name", () => {
  class Vault {
    #key = 1;
    open = () => this.#key;
  }
  class Sealed {}
  const values = [
    new Sealed(),
    new WeakMap(),
    new ReadableStream(),
    new Map(),
    Object.create(null),
  ];
  assertEquals(logged({ values }).values, ["[Sealed]", "[WeakMap]", "[ReadableStream]", {}, {}]);
  assertEquals(logged(new Vault()), { open: "[Function: open]" });
});
