// What a framework throws in order to answer, and what its hooks say with annotate.
import { assert, assertEquals, assertThrows } from "@std/assert";
import { test } from "node:test";
import * as spillway from "../../mod.ts";
import { ADAPTERS, call } from "./helpers/adapters.ts";
import { asDefault, capture, until } from "./helpers/logs.ts";
import { systemTest } from "./helpers/system.ts";

const { annotate, logRequests, logTask } = spillway;
const withDigest = (digest) => Object.assign(new Error("NEXT"), { digest });
const outcomes = (records) =>
  records.map((
    { level, fields },
  ) => [level, fields.status, fields.status_code, fields.error?.message]);

class Redirect {
  status = 303;
}

const THROWN = [
  [new Response(null, { status: 302 }), ["info", "ok", 302, undefined]],
  [new Response(null, { status: 503 }), ["error", "error", 503, undefined]],
  [new Redirect(), ["info", "ok", 303, undefined]],
  [{ status: 404, message: "None" }, ["info", "error", 404, undefined]],
  [withDigest("NEXT_REDIRECT;replace;/a;b;308;"), ["info", "ok", 308, undefined]],
  [withDigest("NEXT_HTTP_ERROR_FALLBACK;403"), ["info", "error", 403, undefined]],
  [withDigest("NEXT_NOT_FOUND"), ["info", "error", 404, undefined]],
  [withDigest("1234"), ["error", "error", 500, "NEXT"]],
  [Object.assign(new Error("Upstream"), { status: 404 }), ["error", "error", 500, "Upstream"]],
  [{ status: 200, message: "Odd" }, ["error", "error", 500, "Odd"]],
];

test("a thrown answer has its status and no error, and is thrown on", () => {
  for (const [thrown, expected] of THROWN) {
    const { logger, records } = capture();
    const handler = () => {
      throw thrown;
    };
    const request = new Request("http://localhost/");
    assert(assertThrows(() => logRequests(handler, { logger })(request)) === thrown);
    assertEquals(outcomes(records), [expected]);
  }
});

systemTest("a thrown Response that Hono's or Elysia's app answers with is no error", async () => {
  const [{ Hono }, { Elysia }] = [await import("hono"), await import("elysia")];
  const { logger, records } = capture();
  const handler = () => Promise.reject(new Response(null, { status: 302 }));
  await new Hono().use(spillway.honoLogger({ logger })).onError((error) => error.cause).get(
    "/",
    handler,
  ).request("/");
  await new Elysia().use(spillway.elysiaLogger({ logger })).get("/", handler).handle(
    new Request("http://localhost/"),
  );
  assertEquals(outcomes(records), Array(2).fill(["info", "ok", 302, undefined]));
});

systemTest(
  "a thrown Response that reaches the server is logged as the 500 that it becomes",
  async () => {
    const { logger, records } = capture();
    using _ = spillway.logServers({ logger });
    await using server = await ADAPTERS.logRequests(() => Promise.reject(THROWN[0][0]), {});
    await call(server, "/");
    assertEquals(records.map(({ level, fields }) => [level, fields.status_code]), [["error", 500]]);
  },
);

for (const [name, start] of Object.entries(ADAPTERS)) {
  systemTest(
    `with ${name}, an annotated Error fails a request unless it gets a 3xx or a 4xx`,
    async () => {
      const { logger, records } = capture();
      const accessLevel = ({ status_code }) =>
        status_code === 302 || status_code === 404 ? "warn" : undefined;
      await using server = await start((path) => {
        annotate({ route: "/:code", error: new Error("Caught") });
        return Number(path.slice(1));
      }, { logger, sample: { rate: 0 }, accessLevel });
      for (const [at, code] of [200, 500, 302, 404].entries()) {
        await call(server, `/${code}`);
        await until(() => records.length > at);
      }
      assertEquals(outcomes(records), [
        ["error", "error", 200, "Caught"],
        ["error", "error", 500, "Caught"],
        ["warn", "ok", 302, "Caught"],
        ["warn", "error", 404, "Caught"],
      ]);
      assert(
        records.every(({ fields }) => fields.route === "/:code" && !("fields.route" in fields)),
      );
    },
  );
}

test("an annotated Error fails a task, and neither text nor Next's redirect does", () => {
  const { logger, records } = capture();
  using _ = asDefault(logger);
  const error = new Error("Caught");
  logTask("job", () => annotate({ error }), { sample: { rate: 0 } });
  logTask("job", () => annotate({ error: "declined" }));
  logTask("job", () => annotate({ error: THROWN[4][0] }));
  annotate({ route: "/built" });
  annotate({ error });
  assertEquals(outcomes(records), [
    ["error", "error", undefined, "Caught"],
    ["info", "ok", undefined, undefined],
    ["info", "ok", undefined, undefined],
    ["error", undefined, undefined, "Caught"],
  ]);
  assertEquals(records.slice(1, 3).map(({ fields }) => fields.error), ["declined", undefined]);
});
