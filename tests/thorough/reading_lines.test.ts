// Records that are not one plain line each, and what the reader says when it cannot be sure.
import { assert, assertEquals, assertMatch } from "@std/assert";
import process from "node:process";
import { test } from "node:test";
import { gzipSync, zstdCompressSync } from "node:zlib";
import { jsonFormat } from "../../mod.ts";
import { launch, onText } from "./helpers/command.ts";
import { assertSequence, bytesOf, concat, linesOf, range, until } from "./helpers/logs.ts";
import {
  formatted,
  NOON,
  numbered,
  numbersOf,
  read,
  readClean,
  streamOf,
} from "./helpers/reading.ts";
import { systemTest } from "./helpers/system.ts";

const stamp = (second) => new Date(NOON + 1000 * second).toISOString().replace("Z", "000000Z");
const text = (lines) => lines.map((line) => `${line}\n`).join("");
const WRAPPERS = {
  Docker: (log, second, stream = "stdout", isPartial = false) =>
    JSON.stringify({ log: isPartial ? log : `${log}\n`, stream, time: stamp(second) }),
  CRI: (log, second, stream = "stdout", isPartial = false) =>
    `${stamp(second)} ${stream} ${isPartial ? "P" : "F"} ${log}`,
};

test("a line with no time takes that of its wrapper", async () => {
  const compose = (log, second) => `\x1b[2Kapi-1  | ${stamp(second)} ${log}`;
  for (const wrap of [...Object.values(WRAPPERS), compose]) {
    const lines = [
      wrap("opened", 5),
      wrap('{"msg":"closed"}', 9),
      wrap(`time=${stamp(1)} msg=own`, 20),
    ];
    assertEquals((await readClean(streamOf(text(lines)))).map(({ time }) => (time - NOON) / 1000), [
      5,
      9,
      1,
    ]);
  }
});

test("a prefix gives the field service, unless the record has its own", async () => {
  const log = text([
    "\x1b[2K\x1b[36mapi-1  | \x1b[0mlevel=warn n=0",
    'api-1  | {"n":1,"service":"own"}',
    '\x1b[32mshop-7d9\x1b[0m \x1b[33mapi\x1b[0m {"level":"warn","n":2}',
    '[pod/shop-7d9/api] @cee: {"n":3}',
    "db-1   | ready",
    "db-1   | 2026-01-02 12:00:00 WARN slow",
  ]);
  assertEquals((await readClean(streamOf(log))).map(({ fields }) => fields), [
    { n: 0, service: "api-1" },
    { n: 1, service: "own" },
    { n: 2, service: "api", pod: "shop-7d9" },
    { n: 3, service: "api", pod: "shop-7d9" },
    { type: "text" },
    { type: "text", service: "db-1" },
  ]);
  assertEquals((await readClean(streamOf(log), { query: "service = db-1" })).length, 2);
});

test("lines that a container's runtime split are joined, for each stream", async () => {
  const [out, err] = ["o", "e"].map((letter, n) =>
    JSON.stringify({ level: "error", n, text: `${letter} `.repeat(20_000) }).match(/.{1,16384}/g)
  );
  for (const wrap of Object.values(WRAPPERS)) {
    const lines = out.flatMap((
      _,
      at,
    ) => [wrap(out[at], at, "stdout", at < 2), wrap(err[at], at, "stderr", at < 2)]);
    const records = await readClean(streamOf(text(lines), 5000), { query: "level = error" });
    assertEquals(records.map(({ time, fields }) => [time, fields.text.length]), [[NOON, 40_000], [
      NOON,
      40_000,
    ]]);
    const { records: cut, reports } = await read(streamOf(text(lines.slice(0, -1))));
    assertEquals([cut.length, reports], [2, [
      "Cannot read all of the stream: its last record is cut off",
    ]]);
  }
});

test("indented JSON and arrays of records are read, and what only looks like them stays text", async () => {
  const objects = range(3).map((n) => ({
    time: stamp(n),
    level: "warn",
    msg: '}{"',
    n,
    list: [1, { a: null }],
  }));
  const each = (indent) => objects.map((object) => JSON.stringify(object, null, indent));
  const forms = [
    each(2).join("\n"),
    JSON.stringify(objects),
    JSON.stringify(objects, null, "\t"),
    `[\n${each(0).join(",\n")}\n]`,
    `[${each(1).join(", ")}]\n`,
    each(2).join("\n").replace(/^/gm, "api-1  | "),
    text(each(2).join("\n").split("\n").map((line) => WRAPPERS.Docker(line, 0))),
  ];
  for (const form of forms) {
    for (const size of [7, Infinity]) {
      assertSequence(numbersOf(await readClean(streamOf(form, size))), 3);
    }
  }
  const lookalikes = ["{", "  a: 1,", "}", "[", "  1,", "]", "{", '  "torn": 1,'];
  const records = await readClean(streamOf(text([...lookalikes, each(2)[0]])));
  assertEquals(records.map(({ message }) => message), [...lookalikes, '}{"']);
});

test("a joined or indented record that passes the limit is refused early", async () => {
  const filler = "x".repeat(16_000);
  const cases = [
    [
      "",
      WRAPPERS.Docker(filler, 0, "stdout", true),
      /a line that was split is longer than the limit of 8 MiB/,
    ],
    ["", WRAPPERS.CRI(filler, 0, "stderr", true), /a line that was split is longer/],
    ["{\n", `  "a": "${filler}",`, /an indented record is longer than the limit of 8 MiB/],
  ];
  for (const [start, line, reason] of cases) {
    let taken = 0;
    const endless = new ReadableStream({
      start: (controller) => controller.enqueue(bytesOf(jsonFormat()(numbered(0)) + start)),
      pull: (controller) => (taken += line.length, controller.enqueue(bytesOf(`${line}\n`))),
    });
    const { records, error } = await read(endless);
    assertMatch(error, reason);
    assert(records.length === 1 && taken < 9e6, `${records.length} records, after ${taken} bytes`);
  }
});

systemTest(
  "an archive is read on after zeros, and one of zstd says when it is cut off or a bomb",
  async () => {
    const part = (...numbers) => formatted(numbers.map(numbered), jsonFormat());
    const padded = concat([
      gzipSync(part(0)),
      new Uint8Array(700),
      gzipSync(part(1)),
      new Uint8Array(9),
    ]);
    for (const size of [1, 100, Infinity]) {
      assertSequence(
        numbersOf(await readClean(streamOf(padded, size))),
        2,
      );
    }

    const archive = zstdCompressSync(part(...range(20_000)));
    assertSequence(numbersOf(await readClean(streamOf(archive, 999))), 20_000);
    const { records, reports } = await read(streamOf(archive.subarray(0, -50)));
    assertSequence(numbersOf(records), Math.max(records.length, 15_000));
    assertMatch(reports.join(), /the archive is cut off/);
    assertMatch((await read(streamOf(archive.subarray(0, 40)))).error, /zstd, which gives nothing/);
    const bomb = zstdCompressSync(new Uint8Array(80e6).fill(0x0a));
    assertMatch((await read(streamOf(bomb))).error, /expands over 500 times/);
  },
);

test("a log that changes its encoding says so", async () => {
  const utf16 = (line) => Uint8Array.from([...line].flatMap((each) => [each.charCodeAt(0), 0]));
  const [first, second] = ["level=info n=0\r\n", "level=error n=1\r\n"];
  const appended = await read(
    streamOf(concat([bytesOf(first), Uint8Array.of(0xff, 0xfe), utf16(second)])),
  );
  assertEquals([appended.records[0].fields.n, appended.reports.length], [0, 1]);
  assertMatch(appended.reports.join(), /UTF-16/);
  assertMatch(
    (await read(
      streamOf(concat([Uint8Array.of(0xff, 0xfe), utf16(first), bytesOf(`${second}\n`)])),
    )).reports.join(),
    /UTF-16/,
  );
});

const JAVA = [
  "2026-01-02 12:00:01,000 ERROR [main] shop.Cart - Checkout failed",
  "java.sql.SQLException: no row",
  "Detail: the key was 7",
  "\tat shop.Cart.buy(Cart.java:9)",
  "Caused by: java.io.IOException: reset",
  "\t... 3 more",
];
const PYTHON = [
  "2026-01-02 12:00:02,000 INFO Trying again",
  "Traceback (most recent call last):",
  '  File "shop.py", line 9, in buy',
  "ValueError: no stock",
];

systemTest("a stack trace stays with the line before it, under each filter", async () => {
  const done = "2026-01-02 12:00:03,000 INFO Done";
  const log = text([...JAVA, ...PYTHON, done]);
  const cases = [
    [["--grep", "Checkout"], JAVA],
    [["--grep", "IOException"], JAVA],
    [["--grep", "Trying"], PYTHON],
    [["--query", 'not "Checkout" and not "Done"'], PYTHON],
    [["--since", "2026-01-02 12:00:02"], [...PYTHON, done]],
    [["-n", "2"], [...PYTHON, done]],
    [["--grep", "Done", "-B", "1"], [...PYTHON.map((line) => `  ${line}`), `> ${done}`]],
  ];
  await Promise.all(cases.map(async ([args, expected]) => {
    const { stdout, stderr } = await onText(log, ...args);
    assertEquals([linesOf(stdout), stderr], [expected, ""], args.join(" "));
  }));
  // A trace after a routine line may be a crash, so its level is in doubt.
  const errors = await onText(log, "--level", "error");
  assertEquals(linesOf(errors.stdout), JAVA);
  assertMatch(errors.stderr, /the level of 1 line/);
  assertMatch(
    (await onText(log, "--summary")).stdout,
    /^3 records .* other lines: 8\n[^]*Checkout failed +1/,
  );
});

test("a stack trace finds its own service's record among those of others", async () => {
  const log = text([
    'api-1  | {"level":"error","msg":"Failed"}',
    'web-1  | {"level":"info","msg":"Served"}',
    "api-1  | TypeError: boom",
    "web-1  |     at other",
    "api-1  |     at buy",
  ]);
  assertEquals(
    (await readClean(streamOf(log), { query: "level = error" })).map(({ message }) => message),
    [
      "Failed",
      "api-1  | TypeError: boom",
      "api-1  |     at buy",
    ],
  );
});

systemTest("it says once what a filter needed and could not read, and only then", async () => {
  const log = text(
    range(3).map((n) => JSON.stringify({ when: stamp(n), sev: "error", user: { id: n } })),
  );
  const cases = [
    [[], /^$/],
    [["--where", "user.id=1"], /^$/],
    [["--level", "error"], /^spillway: Cannot read the level of 3 lines, .*--keys.*\n$/],
    [["--level", "error", "--where", "user.id=1"], /the level of 1 line,/],
    [
      ["--since", "1h", "--level", "warn"],
      /^[^\n]*the time of 3 lines or the level of 3 lines[^\n]*\n$/,
    ],
    [["--histogram"], /the time of 3 lines/],
    [["--level", "error", "--since", "1h", "--keys", "time=when,level=sev"], /^$/],
    [
      ["--where", "usre.id=1"],
      /^spillway: No record has the field "usre.id"; did you mean "user.id"\?\n$/,
    ],
    [["--by", "userId"], /did you mean "user.id"/],
    [["--query", "user.id = 9 and colour"], /^spillway: No record has the field "colour"\n$/],
  ];
  await Promise.all(cases.map(async ([args, expected]) => {
    const { stderr, status } = await onText(log, ...args);
    assertMatch(stderr, expected);
    assertEquals(status, 0);
  }));
  const crowded = `{"level":"error","a":[${"1,".repeat(600_000)}1]}\n`;
  assertMatch(
    (await onText(crowded)).stderr,
    /a line of JSON has over 500000 values/,
  );
});

systemTest(
  "after Ctrl-C it reads a pipe to its end, and a second Ctrl-C ends it at once",
  async () => {
    for (const ending of ["end", "second"]) {
      await using running = launch([]);
      const { stdin, pid } = running.child;
      const send = (
        message,
      ) => (stdin.write(`level=info msg=${message}\n`),
        until(() => running.stdout.includes(message)));
      await send("First");
      process.kill(pid, "SIGINT");
      await send("Last");
      if (ending === "end") {
        stdin.end();
      } else {
        // A second signal that comes at once is taken for an echo of the first.
        await new Promise((resolve) => setTimeout(resolve, 100));
        process.kill(pid, "SIGINT");
        await until(() => running.child.exitCode !== null, 5000);
      }
      assertEquals((await running.ended).status, ending === "end" ? 0 : 130);
    }
  },
);

systemTest("after Ctrl-C it does not wait for ever on a pipe that stays open", async () => {
  await using running = launch(["--level", "info"]);
  running.child.stdin.write("Banner\n");
  await until(() => running.stdout);
  process.kill(running.child.pid, "SIGINT");
  const { status, stderr } = await running.ended;
  assertMatch(`${status} ${stderr}`, /^130 spillway: Cannot read the level of 1 line/);
});
