import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import { decode } from "@msgpack/msgpack";
import * as spillway from "../../mod.ts";
import { assertSequence, capture, linesOf, range } from "./helpers/logs.ts";
import { httpCollector } from "./helpers/servers.ts";
import { systemTest as test } from "./helpers/system.ts";

const { httpOutput, msgpackFormat } = spillway;

/** Logs `count` records to a server that gives `answer`, and returns what came of that. */
async function send(count, options, answer, make = httpOutput) {
  await using server = httpCollector(answer);
  const { logger, errors } = capture({ output: make({ url: server.url, ...options }) });
  range(count).forEach((n) => logger.error("żółć\n", { n }));
  const arrived = await logger.close();
  const said = errors.map(({ message }) =>
    message.replace(`Cannot send records to ${server.url}: `, "")
  );
  return { requests: server.requests, arrived, said, ...logger.stats() };
}

test("a batch can be an array of JSON or of msgpack, also when a 413 has halved it", async () => {
  const cases = [
    [spillway.jsonFormat(), "application/json", ({ text }) => JSON.parse(text)],
    [spillway.datadogFormat(), "application/json", ({ text }) => JSON.parse(text)],
    [({ fields }) => JSON.stringify(fields), "application/json", ({ text }) => JSON.parse(text)],
    [msgpackFormat(), "application/vnd.msgpack", ({ bytes }) => decode(bytes)],
  ];
  for (const [format, type, parse] of cases) {
    const { requests } = await send(
      1001,
      { format, body: "array" },
      (each) => parse(each).length > 300 ? 413 : 200,
    );
    assertSequence(
      requests.filter(({ status }) => status === 200).flatMap(parse).map(({ n }) => n),
      1001,
    );
    assertEquals(requests[0].headers.get("content-type"), type);
  }
  for (
    const format of [spillway.logfmtFormat(), spillway.journalFormat(), spillway.terminalFormat()]
  ) {
    const make = () => httpOutput({ url: "http://127.0.0.1", format, body: "array" });
    assertThrows(make, TypeError, "JSON or msgpack");
  }
});

test("a caller's envelope gets text or bytes, and what it throws costs only its batch", async () => {
  const headers = { "Content-Type": "application/json" };
  const body = (records) => records.length < 2 ? undefined : `{"logs":[${records.join()}]}`;
  const text = await send(3, { headers, body, batch: { count: 2 } });
  assertEquals(text.requests.map(({ text }) => JSON.parse(text).logs.map(({ n }) => n)), [[0, 1]]);
  assertEquals([text.written, text.failed, text.said], [2, 1, [
    "body must return text or bytes, and gave undefined (1 record lost)",
  ]]);

  const binary = await send(2, { format: msgpackFormat(), body: (records) => records[1] });
  assertEquals(decode(binary.requests[0].bytes).n, 1);
});

test("what Elastic's bulk answer refuses is failed, however long that answer is", async () => {
  const body = (records) => records.map((record) => `{"create":{}}\n${record}\n`).join("");
  const error = { type: "document_parsing_exception", reason: "failed to parse field [n]" };
  function bulk({ text }) {
    const items = linesOf(text).filter((_, line) => line % 2).map((line) => ({
      create: {
        _index: "logs".repeat(50),
        status: 201,
        ...JSON.parse(line).n > 996 && { status: 400, error },
      },
    }));
    return Response.json({ took: 3, errors: items.some(({ create }) => create.error), items });
  }
  const { arrived, written, failed, said } = await send(1000, {
    body,
    format: spillway.ecsFormat(),
  }, bulk);
  assertEquals([arrived, written, failed, said], [false, 997, 3, [
    "the server rejected 3 of 1000: document_parsing_exception: failed to parse field [n]",
  ]]);
  assertEquals((await send(10, { body }, bulk)).arrived, true);
});

test("so is what Axiom refuses, and what a caller's rejected counts", async () => {
  const axiom = () => Response.json({ ingested: 3, failed: 2, failures: [{ error: "bad time" }] });
  const cases = [
    [undefined, axiom, 2, "the server rejected 2 of 5: bad time"],
    [undefined, () => Response.json({ failed: 2 }), 0],
    [undefined, () => new Response('{"failed":3}\n{"errors":true}\n'), 0],
    [
      async (response) => (await response.json()).ingested,
      axiom,
      3,
      "the server rejected 3 of 5: bad time",
    ],
    [() => 0, axiom, 0],
    [
      (response, text) => response.status - 200 + Number(text),
      () => new Response("2", { status: 202 }),
      4,
      "the server rejected 4 of 5: 2",
    ],
    [() => Promise.resolve(99), () => 200, 5, "the server rejected 5 of 5"],
    [() => "some", () => 200, 5, 'rejected must return a count, and gave "some" (5 records lost)'],
  ];
  for (const [rejected, answer, lost, ...expected] of cases) {
    const { failed, written, said, requests } = await send(5, { rejected }, answer);
    assertEquals([failed, written, said, requests.length], [lost, 5 - lost, expected, 1]);
  }
});

test("a refusal has the server's reason", async () => {
  const sentry = ({ url }) =>
    spillway.sentryOutput({ dsn: `${url.replace("//", "//k3y5@")}/1`, retry: false });
  const nsq = ({ url }) => spillway.nsqOutput({ url, topic: "logs", retry: false });
  const cases = [
    [
      '{"detail":"bad envelope for k3y5","causes":["no id"]}',
      ": bad envelope for [Redacted]: no id",
      sentry,
    ],
    ['{"message":"BAD_MESSAGE"}', ": BAD_MESSAGE", nsq],
    [
      '{"error":{"type":"security_exception","reason":"no"},"status":400}',
      ": security_exception: no",
    ],
    ['{"errors":[{"status":"400","detail":"too old"}]}', ": too old"],
    ["entry too far behind\r\n", ": entry too far behind"],
    ["<html><head><title>400 Bad Request</title></head>…", ": 400 Bad Request"],
    [Uint8Array.of(0xff, 0xfe, 0), ""],
    ["", ""],
  ];
  for (const [body, reason, make] of cases) {
    const { said } = await send(
      1,
      { retry: false },
      () => new Response(body, { status: 400 }),
      make,
    );
    assertEquals(said, [`the server answered 400${reason} (1 record lost)`]);
  }
});

test("that reason is one short, safe line with none of the request's credentials", async () => {
  const secrets = [
    "t0ken/in+header",
    "pa55word",
    "qu3ry-key",
    "a-long-token-in-the-path",
    "an0ther",
  ];
  const make = ({ url }) =>
    httpOutput({
      url: `${url.replace("//", "//ada:pa55word@")}/in/a-long-token-in-the-path?key=qu3ry-key`,
      headers: { "X-Key": "Bearer t0ken/in+header" },
      retry: false,
    });
  for (const padding of [0, 100, 260, 270, 495]) {
    const echo = ({ url, headers }) =>
      new Response(
        `\x1b[2J\nspillway: ${"x".repeat(padding)} ${secrets.slice(0, 4).join(" ")} ${url} ` +
          `${encodeURIComponent(secrets[0])} ${headers.get("authorization")} password=an0ther ${
            "y".repeat(1e6)
          }`,
        { status: 401 },
      );
    const { said: [said] } = await send(1, {}, echo, make);
    assertMatch(said, /^the server answered 401: \\u001b\[2J spillway: [ -~]+$/);
    assert(
      said.length <= 300 + " (1 record lost)".length &&
        !/t0k|pa55|qu3r|a-long|an0th|YWRh/.test(said),
      said,
    );
  }
});

test("nor with a part of one, while words that only resemble one stay", async () => {
  const cases = [
    ["", { Authorization: `Basic ${btoa("123:S3CRET-x")}` }],
    ["", { Cookie: "sid=S3CRET-x; a=b" }],
    ["", { Authorization: 'Token token="S3CRET-x"' }],
    ["", { Authorization: "Bearer 123:S3CRET-x" }],
    ["/in/S3CRET-x", {}],
    ["?key=ab+S3CRET-x==", {}, "ab+S3CRET-x=="],
  ];
  for (const [path, headers, echoed = "S3CRET-x"] of cases) {
    const make = ({ url }) =>
      httpOutput({ url: url + path, headers: { ...headers, "X-Env": "prod" }, retry: false });
    const { said } = await send(
      1,
      {},
      () => new Response(`no ${echoed} in products`, { status: 401 }),
      make,
    );
    assertEquals(said, ["the server answered 401: no [Redacted] in products (1 record lost)"]);
  }
});

test("an item that Elastic puts in its failure store is reported, and is not written", async () => {
  const items = [{ status: 201 }, { status: 201, failure_store: "used" }, { status: 201 }];
  await using server = httpCollector(() =>
    Response.json({ errors: false, items: items.map((create) => ({ create })) })
  );
  const { logger, errors } = capture({ output: httpOutput({ url: server.url }) });
  items.forEach(() => logger.info("Sent"));
  assertEquals(await logger.close(), false);
  assertEquals(logger.stats(), { written: 2, dropped: 0, failed: 1, queued: 0 });
  assertMatch(errors[0].message, /rejected 1 of 3: .*failure store/);
});
