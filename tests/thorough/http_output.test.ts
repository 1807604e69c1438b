import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import { inspect } from "node:util";
import { gunzipSync } from "node:zlib";
import { httpOutput } from "../../mod.ts";
import { assertSequence, capture, parseLines, range, until } from "./helpers/logs.ts";
import { httpCollector, releasedPort } from "./helpers/servers.ts";
import { run, systemTest as test } from "./helpers/system.ts";

const QUICK = { minDelay: 1, maxDelay: 5 };
const numbersIn = ({ text }) => parseLines(text).map(({ n }) => n);
const accepted = ({ requests }) =>
  requests.filter(({ status }) => status === 200).flatMap(numbersIn);

/** Logs `count` records to `server` and closes. */
async function send({ url }, count, options) {
  const { logger, errors } = capture({ output: httpOutput({ url, retry: QUICK, ...options }) });
  range(count).forEach((n) => logger.info("Posted", { n }));
  return { arrived: await logger.close(), ...logger.stats(), errors };
}

test("records are posted as NDJSON, in batches limited by count and by bytes", async () => {
  await using byCount = httpCollector();
  await using byBytes = httpCollector();
  await send(byCount, 25, { batch: { count: 10 }, headers: { "X-Key": "k" } });
  await send(byBytes, 100, { batch: { bytes: 1000 } });

  assertEquals(byCount.requests.map((request) => numbersIn(request).length), [10, 10, 5]);
  const [{ headers }] = byCount.requests;
  assertEquals([headers.get("content-type"), headers.get("x-key")], ["application/x-ndjson", "k"]);
  assert(byBytes.requests.every(({ bytes }) => bytes.length <= 1000));
  assertSequence(accepted(byBytes), 100);
});

test("a full batch leaves at once, and a slow trickle when its first record is old enough", async () => {
  await using server = httpCollector();
  const full = capture({
    output: httpOutput({ url: server.url, batch: { count: 3, age: 3_600_000 } }),
  });
  range(4).forEach((n) => full.logger.info("Full", { n }));
  await until(() => server.requests.length === 1);
  assertEquals(numbersIn(server.requests[0]), [0, 1, 2]);

  // The trickle never pauses for as long as the age, so only a fixed deadline can send it.
  const trickle = capture({
    output: httpOutput({ url: server.url, batch: { count: 1e6, age: 200 } }),
  });
  await until(() => (trickle.logger.info("Trickle"), server.requests.length === 2), 5000);
  const times = parseLines(server.requests[1].text).map(({ time }) => Date.parse(time));
  assert(times.length > 1 && times.at(-1) - times[0] < 1000);
  await Promise.all([full.logger.close(), trickle.logger.close()]);
});

test("compress sends gzip", async () => {
  await using server = httpCollector();
  await send(server, 50, { compress: true });
  const [{ headers, bytes }] = server.requests;
  assertEquals([headers.get("content-encoding"), numbersIn({ text: String(gunzipSync(bytes)) })], [
    "gzip",
    range(50),
  ]);
});

test("408, 429, 5xx and a timeout are retried, and each record arrives once", async () => {
  const release = Promise.withResolvers();
  const answers = [408, 429, 500, 503, release.promise];
  await using server = httpCollector((_, count) => answers[count - 1] ?? 200);
  const { arrived, written, errors } = await send(server, 10, { timeout: 300 });
  release.resolve(504);
  assertEquals([arrived, written, server.requests.length, accepted(server)], [
    true,
    10,
    6,
    range(10),
  ]);
  assertMatch(
    errors[0].message,
    /^Cannot send records to http:\/\/127\.0\.0\.1:\d+: the server answered 408$/,
  );
});

test("with retry.attempts, a batch that keeps failing is counted as failed, and the next one is tried", async () => {
  await using server = httpCollector((request) => numbersIn(request).includes(0) ? 500 : 200);
  const { arrived, written, failed, errors } = await send(server, 4, {
    batch: { count: 2 },
    retry: { ...QUICK, attempts: 3 },
  });
  assertEquals([arrived, written, failed, server.requests.length], [false, 2, 2, 4]);
  assertMatch(errors.at(-1).message, /the server answered 500 \(2 records lost\)$/);
});

test("Retry-After is obeyed, as seconds and as a date", () => {
  const forms = [() => "1", () => new Date(Date.now() + 2000).toUTCString()];
  return Promise.all(forms.map(async (form) => {
    const refusal = () => new Response(null, { status: 429, headers: { "Retry-After": form() } });
    await using server = httpCollector((_, count) => count === 1 ? refusal() : 200);
    assertEquals((await send(server, 1)).written, 1);
    assert(server.requests[1].at - server.requests[0].at >= 950);
  }));
});

test("a 413 splits the batch, and costs only a record that is too large alone", async () => {
  const isTooLarge = (numbers) => numbers.length > 4 || numbers.includes(7);
  await using server = httpCollector((request) => isTooLarge(numbersIn(request)) ? 413 : 200);
  const { written, failed } = await send(server, 20);
  assertEquals([written, failed, accepted(server)], [19, 1, range(20).filter((n) => n !== 7)]);
});

test("with no retries a 401 is counted as failed, and no error shows a credential", async () => {
  await using server = httpCollector(({ headers }) =>
    new Response(inspect([...headers]), { status: 401 })
  );
  const url = `${server.url.replace("//", "//ada:s3cret-a@")}/s3cret-b?key=s3cret-c`;
  const options = { headers: { "X-Key": "s3cret-d" }, retry: false };
  const refused = await send({ url }, 3, options);
  assertEquals([refused.failed, server.requests.length], [3, 1]);
  assertEquals(server.requests[0].headers.get("authorization"), `Basic ${btoa("ada:s3cret-a")}`);

  const closed = url.replace(`:${server.port}/`, `:${await releasedPort()}/`);
  const unreachable = await send({ url: closed }, 1, options);
  const atSetUp = [url, { url: "ftp://ada:s3cret@a" }, { url, headers: { "X-Key": "s3cret\nx" } }]
    .map((bad) => assertThrows(() => httpOutput(bad), TypeError));
  const errors = [...refused.errors, ...unreachable.errors, ...atSetUp];
  assertEquals([errors.length, /s3cret/.test(inspect(errors, { depth: 9 }))], [5, false]);
});

test("a redirect is followed only within the origin, and only if it keeps the body", async () => {
  await using other = httpCollector();
  const redirects = {
    "/same": [308, "/new"],
    "/other": [307, other.url],
    "/get": [302, "/new"],
    "/loop": [307, "/loop"],
  };
  await using server = httpCollector(({ url }) => {
    const [status, location] = redirects[url.pathname] ?? [];
    return status ? new Response(null, { status, headers: { location } }) : 200;
  });
  const written = [];
  for (const path of Object.keys(redirects)) {
    written.push(
      (await send({ url: server.url + path }, 1, { headers: { "X-Key": "k" }, retry: false }))
        .written,
    );
  }
  assertEquals([written, accepted(server), other.requests], [[1, 0, 0, 0], [0], []]);
});

test("close keeps its timeout while a server hangs", async () => {
  const release = Promise.withResolvers();
  await using server = httpCollector(() => release.promise);
  const { logger } = capture({ output: httpOutput({ url: server.url, timeout: 3_600_000 }) });
  logger.info("Stuck");
  const arrived = await logger.close({ timeout: 100 });
  release.resolve(200);
  assertEquals([arrived, logger.stats().failed], [false, 1]);
});

test("a program that simply ends delivers its batch, through a retry", async () => {
  await using server = httpCollector((_, count) => count === 1 ? 503 : 200);
  const options = { kind: "http", url: server.url, batch: { age: 3_600_000 } };
  assertEquals((await run("network.ts", [JSON.stringify(options)])).status, 0);
  assertSequence(accepted(server), 100);
});
