import { assert, assertEquals, assertMatch, assertNotEquals } from "@std/assert";
import { hostname } from "node:os";
import { sentryOutput } from "../../mod.ts";
import { capture, range } from "./helpers/logs.ts";
import { request } from "./helpers/requests.ts";
import { httpCollector } from "./helpers/servers.ts";
import { systemTest as test } from "./helpers/system.ts";

/** The events that `log` leads to, as Sentry's own parser reads them, each with its size. */
async function eventsOf(log) {
  const { parseEnvelope } = await import("@sentry/core");
  await using server = httpCollector();
  const { logger } = capture({
    output: sentryOutput({ dsn: `${server.url.replace("//", "//public@")}/42` }),
  });
  await log(logger);
  assertEquals(await logger.close({ timeout: "1min" }), true);
  return server.requests.map(({ bytes }) => ({
    ...parseEnvelope(bytes)[1][0][1],
    size: bytes.length,
  }));
}

test("an event names the SDK and the server, and has a user's address only in a request", async () => {
  const [plain, failed] = await eventsOf(async (logger) => {
    logger.error("Failed", new Error("caught"));
    await request(logger, "/orders/bad?page=2");
  });
  assertMatch(`${plain.sdk.name} ${plain.sdk.version}`, /^spillway\.javascript \d+\.\d+\.\d+$/);
  assertEquals([plain.server_name, plain.platform, plain.sdk.settings], [hostname(), "node", {
    infer_ip: "never",
  }]);
  assertEquals([plain.user, plain.request, failed.user], [undefined, undefined, {
    ip_address: "203.0.113.9",
  }]);
  assertEquals([failed.transaction, failed.request], ["GET /orders/:id", {
    method: "GET",
    url: "/orders/bad",
    query_string: "page=2",
    headers: { "User-Agent": "test/1", Referer: "https://shop.test/" },
  }]);
  assertEquals([plain, failed].map(({ exception }) => exception.values[0].mechanism.handled), [
    true,
    false,
  ]);
});

test("an upstream's address is not the user's", async () => {
  const [{ request, user }] = await eventsOf((logger) =>
    logger.child({ req_id: "1", url: "/cart", ip: "203.0.113.9" })
      .error("Upstream failed", { url: "https://pay.test/charge", ip: "10.9.9.9" })
  );
  assertEquals([request.url, user], ["/cart", { ip_address: "203.0.113.9" }]);
});

test("a 5xx is grouped by its route, whatever its path", async () => {
  const paths = ["/orders/sad-one", "/orders/sad-other", "/carts/sad-one", "/orders/bad"];
  const events = await eventsOf(async (logger) => {
    for (const path of paths) await request(logger, path);
  });
  const [one, other, cart, thrown] = events.map(({ fingerprint }) => fingerprint);
  assertEquals([one, other, thrown], [["GET /orders/:id", "503"], one, [
    "{{ default }}",
    "GET /orders/:id",
  ]]);
  assertNotEquals(cart, one);
});

test("an event of any size is cut to 1 MiB, and keeps its frames", async () => {
  function thrower(message, cause) {
    const error = new Error(message, { cause });
    return error;
  }
  const wide = Object.fromEntries(range(5000).map((n) => [`${"\x01".repeat(2000)}${n}`, "x"]));
  const reworded = thrower("x".repeat(600_000));
  reworded.message = `${reworded.stack.slice(0, 5)}: y${reworded.message}`;
  const calls = [
    [thrower("x".repeat(600_000))],
    [thrower("x".repeat(5_000_000))],
    ["Failed", reworded],
    ["Failed", thrower("😀\x01".repeat(200_000), new Error("cause"))],
    ["x".repeat(600_000), { error: thrower("short"), req_id: "1", url: "/".repeat(400_000) }],
    ["Failed", {
      error: thrower("short"),
      list: range(200_000).map(() => -1.2345678901234567e-300),
    }],
    ["Failed", { error: thrower("short"), wide }],
    ["Failed", range(20).reduce((cause) => thrower("x".repeat(20_000), cause), undefined)],
  ];
  const events = await eventsOf((logger) => calls.forEach((args) => logger.error(...args)));
  assertEquals(events.length, calls.length);
  for (const [index, { size, exception }] of events.entries()) {
    assert(size <= 2 ** 20, `event ${index} has ${size} bytes`);
    assertEquals(
      exception.values.at(-1).stacktrace?.frames.at(-1).function,
      "thrower",
      `event ${index}`,
    );
  }
  assertMatch(events[0].message, /^x{8000,}\[Truncated: \d+ more characters\]$/);
});
