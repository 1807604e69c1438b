// logFetch with `propagate` follows redirects itself. A server must get from it what it gets from the runtime's fetch.
import { assert, assertEquals } from "@std/assert";
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { text } from "node:stream/consumers";
import { httpOutput, logFetch, logTask } from "../../mod.ts";
import { listen } from "./helpers/adapters.ts";
import { capture } from "./helpers/logs.ts";
import { httpCollector } from "./helpers/servers.ts";
import { systemTest as test } from "./helpers/system.ts";

function form() {
  const data = new FormData();
  data.set("name", "żółć");
  return data;
}

const BODIES = {
  none: () => undefined,
  text: () => "żółć",
  bytes: () => Uint8Array.of(97, 98),
  blob: () => new Blob(["ab"], { type: "text/csv" }),
  params: () => new URLSearchParams({ a: "b c" }),
  form,
  stream: () =>
    new ReadableStream({
      pull(controller) {
        controller.enqueue(Uint8Array.of(97));
        controller.close();
      },
    }),
};

const CALLS = {
  "url, init": (url, init) => [url, init],
  "URL, init": (url, init) => [new URL(url), init],
  "request": (url, init) => [new Request(url, init)],
  "request, headers": (url, init) => [new Request(url, init), { headers: { "X-Other": "b" } }],
  "request, init": (url, init) => [new Request(url), init],
  "request, empty body": (url, init) => [new Request(url, init), init.body && { body: "" }],
  "url, request": (url, init) => [url, new Request("http://unused.test/", init)],
};

const NAMES = [
  "content-type",
  "content-length",
  "transfer-encoding",
  "authorization",
  "x-own",
  "x-other",
];
const withoutBoundary = (value) => value?.replace(/-{2,}[\w-]{10,}/g, "BOUNDARY");

/** Two origins that note what they receive. `/STATUS?TO` redirects, with a location in raw UTF-8. */
async function origins() {
  const received = [];
  async function handle(req, res) {
    const body = withoutBoundary(await text(req));
    const headers = NAMES.map((name) => withoutBoundary(req.headers[name]));
    // A form's boundary has a random length.
    if (body.includes("BOUNDARY")) headers[1] &&= "known";
    received.push({ seen: [req.method, req.url, ...headers, body], id: req.headers["request-id"] });
    const [, status, to] = /^\/(\d+)\?(.*)/.exec(req.url) ?? [];
    if (!status) return res.end("Done");
    const head = `HTTP/1.1 ${status} Moved\r\nLocation: ${decodeURIComponent(to)}\r\n`;
    req.socket.end(Buffer.from(`${head}Content-Length: 0\r\nConnection: close\r\n\r\n`));
  }
  const [own, other] = [await listen(handle), await listen(handle)];
  const stop = () => [own, other].forEach((each) => each[Symbol.asyncDispose]());
  return { own, other, received, [Symbol.dispose]: stop };
}

/** What the caller and the servers see of a call. */
async function observe({ received }, call) {
  const result = await call().then(
    async (
      response,
    ) => [
      response.status,
      response.url,
      response.clone().redirected,
      response.redirected,
      await response.text(),
    ],
    () => "failed",
  );
  const requests = received.splice(0);
  return { seen: [result, requests.map(({ seen }) => seen)], ids: requests.map(({ id }) => id) };
}

test("over a table of call forms, bodies and redirects, the servers get the same", async () => {
  using servers = await origins();
  const { logger } = capture();
  const logged = logFetch({ logger, propagate: [servers.own.url] });
  const paths = ["/", ...[301, 302, 303, 307, 308].map((status) => `/${status}?/end`)];
  paths.push(
    "/302?/café?q=ż",
    "/307?/307?/end",
    `/307?${servers.other.url}/end`,
    "/302?ftp://a.test/",
  );
  const differences = [];
  for (const [callName, argumentsFor] of Object.entries(CALLS)) {
    for (const [bodyName, body] of Object.entries(BODIES)) {
      for (const method of bodyName === "none" ? ["GET", "HEAD", "POST"] : ["POST", "PUT"]) {
        for (const path of paths) {
          const headers = { Authorization: "Bearer a", "X-Own": "a" };
          const args = () =>
            argumentsFor(servers.own.url + path, { method, headers, body: body(), duplex: "half" });
          const expected = await observe(servers, () => fetch(...args()));
          const actual = await observe(
            servers,
            () => logTask("call", () => logged(...args()), { logger }),
          );
          if (JSON.stringify(actual.seen) !== JSON.stringify(expected.seen)) {
            differences.push(
              JSON.stringify([callName, bodyName, method, path, actual.seen, expected.seen]),
            );
          }
          assertEquals(
            actual.ids.map(Boolean),
            actual.ids.map((_, at) => at === 0 || !path.includes("http")),
          );
        }
      }
    }
  }
  assertEquals(differences.length, 0, differences.join("\n"));
});

test("it follows as many redirects as the runtime, and treats a location's credentials alike", async () => {
  using servers = await origins();
  const { logger } = capture();
  const logged = logFetch({ logger, propagate: [servers.own.url] });
  const { own, other } = servers;
  const as = (user, { url }) => url.replace("//", `//${user}:pw@`);
  const urls = [20, 21, 126, 127].map((count) => `${own.url}${"/302?".repeat(count)}/end`);
  for (const first of [own.url, as("ada", own)]) {
    const origins = ["", own.url, other.url, as("bob", own), as("bob", other)];
    urls.push(...origins.map((origin) => `${first}/302?${origin}/end`));
  }
  for (const url of urls) {
    const seenWith = async (fetch) => {
      const call = () => logTask("call", () => fetch(url), { logger });
      const [result, requests] = (await observe(servers, call)).seen;
      return [result.at(-1), requests];
    };
    assertEquals(await seenWith(logged), await seenWith(fetch), url);
  }
});

test("integrity is checked as the runtime checks it, against the last response", async () => {
  using servers = await origins();
  const { logger } = capture();
  const logged = logFetch({ logger, propagate: [servers.own.url] });
  for (const content of ["Done", "Other"]) {
    const integrity = `sha256-${createHash("sha256").update(content).digest("base64")}`;
    const args = [`${servers.own.url}/302?/end`, { integrity }];
    const expected = await observe(servers, () => fetch(...args));
    const actual = await observe(servers, () => logTask("call", () => logged(...args), { logger }));
    assertEquals(actual.seen, expected.seen);
  }
});

test("ky's requests have a length", async () => {
  const { default: ky } = await import("ky");
  await using server = httpCollector();
  const { logger } = capture();
  const fetch = logFetch({ logger, propagate: [server.url] });
  const post = (options) => ky.post(server.url, { json: { a: 1 }, ...options }).text();
  await post();
  await logTask("call", () => post({ fetch }), { logger });
  const [plain, logged] = server.requests.map(({ headers }) => headers);
  assertEquals(logged.get("content-length"), plain.get("content-length"));
  assert(logged.has("request-id"));
});

test("as the global fetch, it does not log an output's own requests", async () => {
  await using server = httpCollector();
  const { logger, errors } = capture({ output: httpOutput({ url: server.url }) });
  const original = globalThis.fetch;
  globalThis.fetch = logFetch({ logger });
  try {
    await (await fetch(`${server.url}/sdk`)).text();
    await logger.close();
  } finally {
    globalThis.fetch = original;
  }
  assertEquals([server.requests.length, logger.stats().written, errors], [2, 1, []]);
});

test("wrapped again, as after a reload, it logs a call once and still passes the id on", async () => {
  await using server = httpCollector();
  const [own, other] = [capture(), capture()];
  const first = logFetch({ logger: own.logger, propagate: [new URL(server.url).origin] });
  const again = logFetch({ logger: own.logger, fetch: first });
  const outer = logFetch({ logger: other.logger, fetch: again });
  await logTask("job", async () => await (await outer(server.url)).text(), { logger: own.logger });
  const typesOf = ({ records }) => records.map(({ fields }) => fields.type);
  assertEquals([typesOf(own), typesOf(other)], [["fetch", "task"], ["fetch"]]);
  assertEquals(
    new Headers(server.requests[0].headers).get("request-id"),
    own.records[0].fields.req_id,
  );
});

test("wrapped again as the global fetch, it gives an output's own requests no request's id", async () => {
  await using server = httpCollector();
  const { logger } = capture({ output: httpOutput({ url: server.url }) });
  const original = globalThis.fetch;
  const options = { logger, propagate: [new URL(server.url).origin] };
  globalThis.fetch = logFetch({ ...options, fetch: logFetch(options) });
  try {
    await logTask("job", async () => {
      logger.error("Sent at once");
      await logger.flush();
    }, { logger });
    await logger.close();
  } finally {
    globalThis.fetch = original;
  }
  const ids = server.requests.map(({ headers }) => new Headers(headers).get("request-id"));
  assertEquals(ids, [null, null]);
});
