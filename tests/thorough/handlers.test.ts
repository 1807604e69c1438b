import { assert, assertEquals, assertMatch, assertRejects, assertThrows } from "@std/assert";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { Xid } from "xid-ts";
import { encodeId } from "../../internal/ids.ts";
import {
  accessHandler,
  chain,
  fromContext,
  headerHandler,
  log,
  loggerHandler,
  logRequests,
  methodHandler,
  newId,
  refererHandler,
  remoteAddrHandler,
  requestHandler,
  requestIdHandler,
  traceHandler,
  urlHandler,
  userAgentHandler,
  withLogger,
} from "../../mod.ts";
import { capture, range } from "./helpers/logs.ts";

const request = (headers) => new Request("http://shop.test/cart?x=1", { headers });
const from = (hostname) => ({ remoteAddr: { hostname } });

/** The fields that `middleware` gives to a request with these headers, from this address. */
function fieldsWith(middleware, headers, peer = "10.0.0.1") {
  const { logger, records } = capture();
  const handler = () => (fromContext().info("Handled"), new Response());
  chain(loggerHandler(logger), middleware)(handler)(request(headers), from(peer));
  return records[0].fields;
}

test("each field handler adds its one field", () => {
  const all = chain(
    methodHandler("verb"),
    urlHandler("path"),
    requestHandler("line"),
    remoteAddrHandler("peer"),
    userAgentHandler("agent"),
    refererHandler("from"),
    headerHandler("tenant", "X-Tenant"),
    headerHandler("auth", "Authorization"),
  );
  assertEquals(fieldsWith(all, { "User-Agent": "ua", "X-Tenant": "t1", Authorization: "secret" }), {
    verb: "GET",
    path: "/cart?x=1",
    line: "GET /cart?x=1",
    peer: "10.0.0.1",
    agent: "ua",
    tenant: "t1",
    auth: "[Redacted]",
  });
});

test("a synchronous handler stays synchronous, with its `this` and arguments", () => {
  const { logger, records } = capture();
  const wrappers = [
    (handler) => logRequests(handler, { logger }),
    chain(accessHandler(), requestIdHandler("id", "Id"), loggerHandler(logger)),
  ];
  for (const wrap of wrappers) {
    const app = {
      fetch: wrap(function (_, env, extra) {
        return new Response(null, { status: this === app && env + extra === 3 ? 204 : 500 });
      }),
    };
    assertEquals(app.fetch(request(), 1, 2).status, 204);
  }
  assertEquals(records.map(({ message }) => message), ["GET /cart 204", "GET /cart 204"]);
});

test("skip leaves out the access record and keeps the context", () => {
  const { logger, records } = capture();
  const handler = () => (log.info("Checked"), new Response());
  logRequests(handler, { logger, skip: ({ url }) => url.includes("/cart") })(request());
  assertEquals(records.map(({ message, fields }) => [message, fields.method]), [[
    "Checked",
    "GET",
  ]]);
});

test("an error shared between requests never brings one's fields into the other", async () => {
  const { logger, records } = capture();
  const shared = new Error("cached rejection");
  await assertRejects(() =>
    logRequests(() => Promise.reject(shared), { logger })(request({ Referer: "a" }))
  );
  const reply = logRequests(() => (log.error(shared), new Response()), { logger })(request());
  assertEquals([records[1].fields.req_id, records[1].fields.referer], [
    reply.headers.get("Request-Id"),
    undefined,
  ]);
});

test("trustProxy says which hops to believe", () => {
  const list = { "X-Forwarded-For": "6.6.6.6, 203.0.113.7:4711, 10.0.0.2" };
  const cases = [
    [{}, list, "10.0.0.1"],
    [{ trustProxy: true }, list, "10.0.0.2"],
    [{ trustProxy: 2 }, list, "203.0.113.7"],
    [{ trustProxy: 9 }, list, "6.6.6.6"],
    [{ trustProxy: ["10.0.0.0/8"] }, list, "203.0.113.7"],
    [{ trustProxy: ["192.168.0.0/16"] }, list, "10.0.0.1"],
    [{ trustProxy: 2 }, { "X-Forwarded-For": "1.1.1.1, <script>" }, "10.0.0.1"],
    [
      { trustProxy: 1 },
      { Forwarded: 'for=6.6.6.6, proto=https;For="[2001:DB8:0::1]:80"' },
      "2001:db8::1",
    ],
    ...[
      'for=203.0.113.9;host="a,for=198.51.100.1"',
      'host="a\\";for=198.51.100.1";for=203.0.113.9',
      'for=198.51.100.1;open=", for=203.0.113.9',
      ', for=198.51.100.1,, ;for="203.0.113.9:_hidden"; , ',
      'for="[::ffff:203.0.113.9]:_a.1"',
    ].map((Forwarded) => [{ trustProxy: 1 }, { Forwarded }, "203.0.113.9"]),
    [{ trustProxy: 2 }, { "X-Forwarded-For": "203.0.113.9,, 10.0.0.2," }, "203.0.113.9"],
    [{ trustProxy: 2 }, { Forwarded: "for=6.6.6.6, for=_hidden" }, "10.0.0.1"],
    [
      { trustProxy: 1, proxyHeader: "X-Real-IP" },
      { ...list, "X-Real-IP": "::ffff:102:304" },
      "1.2.3.4",
    ],
    [{ trustProxy: ["fd00::/8"] }, list, "10.0.0.2", "fd12::1"],
    [{ trustProxy: ["fd00::/8"] }, list, "fe80::1", "fe80::1%eth0"],
    [{}, {}, "10.0.0.9", "::ffff:10.0.0.9"],
  ];
  for (const [options, headers, expected, peer] of cases) {
    assertEquals(fieldsWith(remoteAddrHandler("ip", options), headers, peer).ip, expected);
  }
  assertThrows(() => remoteAddrHandler("ip", { trustProxy: ["10/8"] }), TypeError, 'got "10/8"');
});

test("an incoming id is reused only on request, and only if it is well formed", () => {
  const idFor = (incoming, reuseId) =>
    fieldsWith(requestIdHandler("id", "X-Id", { reuseId }), { "X-Id": incoming }).id;
  const uuid = crypto.randomUUID();
  assertEquals(idFor(uuid, true), uuid);
  for (
    const id of [
      idFor(uuid, false),
      ...["a".repeat(65), 'a" b=1', ""].map((bad) => idFor(bad, true)),
    ]
  ) {
    assertMatch(id, /^[0-9a-v]{20}$/);
  }
});

test("only a valid traceparent gives trace_id and span_id", () => {
  const [trace_id, span_id] = ["0af7651916cd43dd8448eb211c80319c", "b7ad6b7169203331"];
  const fields = (traceparent) => fieldsWith(traceHandler(), { traceparent });
  assertEquals(fields(`00-${trace_id}-${span_id}-01`), { trace_id, span_id });
  assertEquals(fields(`01-${trace_id}-${span_id}-01-future`), { trace_id, span_id });
  const invalid = [
    `ff-${trace_id}-${span_id}-01`,
    `00-${trace_id}-${span_id}-01-more`,
    `00-${trace_id.toUpperCase()}-${span_id}-01`,
    `00-${"0".repeat(32)}-${span_id}-01`,
    `00-${trace_id}-${"0".repeat(16)}-01`,
    `01-${trace_id}-${span_id}-01-${"x".repeat(500)}`,
    "garbage",
  ];
  for (const header of invalid) assertEquals(fields(header), {}, header);
});

test("ids have the xid layout, and sort in the order they were made", () => {
  assertEquals(encodeId(Buffer.from("4d88e15b60f486e428412dc9", "hex")), "9m4e2mr0ui3e8a215n4g");

  const ids = range(70_000).map(newId);
  assert(ids.every((id, index) => index === 0 || id > ids[index - 1]));
  const [first, last] = [Xid.parse(ids[0]), Xid.parse(ids.at(-1))];
  assert(Math.abs(first.timestamp() - Date.now() / 1000) < 30);
  assertEquals([first.machine(), first.pid()], [last.machine(), process.pid & 0xffff]);
  assertEquals(last.counter() - first.counter(), 69_999);
});

test("a request that a handler makes of its own application has a context of its own", () => {
  const { logger, records } = capture();
  const handler = (request) =>
    request.url.endsWith("/inner") ? new Response() : app(new Request("http://shop.test/inner"));
  const app = chain(urlHandler("url"), accessHandler())(handler);
  withLogger(logger, () => app(request()));
  assertEquals(records.map(({ fields }) => fields.url), ["/inner", "/cart?x=1"]);
});

test("logRequests twice gives one access record, and a referer's password is masked", () => {
  const { logger, records } = capture();
  logRequests(logRequests(() => Response.error(), { logger }), { logger })(
    request({ Referer: "http://ada:pw@a.test/" }),
  );
  assertEquals(records.map(({ level, fields }) => [level, fields.referer]), [[
    "error",
    "http://ada:[Redacted]@a.test/",
  ]]);
});

test("logRequests says how it is meant to be used", () => {
  const handler = () => new Response();
  assertThrows(() => logRequests(handler, log), TypeError, "as in { logger }");
  assertThrows(() => logRequests(handler)({ req: request() }), TypeError, "logRequests(app.fetch)");
});

test("each request has just the fields that it brought, and a huge header is cut", () => {
  const { logger, records } = capture();
  const handler = logRequests(() => new Response(), { logger });
  handler(request({ "User-Agent": "ua" }), from("10.0.0.1"));
  handler(request({ Referer: "http://a.test/" }), from("::ffff:10.0.0.2"));
  handler(request({ "User-Agent": "x".repeat(2_000_000) }), from(null));

  const [first, second, huge] = records.map((
    { fields },
  ) => [fields.ip, fields.user_agent, fields.referer]);
  assertEquals([first, second], [["10.0.0.1", "ua", undefined], [
    "10.0.0.2",
    undefined,
    "http://a.test/",
  ]]);
  assertEquals([huge[0], huge[1].length < 1_000_000], [undefined, true]);
  assertMatch(huge[1].slice(-50), /x\[Truncated: \d+ more characters\]$/);
});
