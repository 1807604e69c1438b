import { encode } from "@msgpack/msgpack";
import { assert, assertEquals } from "@std/assert";
import * as fc from "fast-check";
import { Buffer } from "node:buffer";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { createLogger, SocketWriter, streamOutput } from "../../mod.ts";
import { contentsOf, namesIn } from "./helpers/backups.ts";
import { linesOf, range } from "./helpers/logs.ts";
import { messageOf } from "./helpers/messages.ts";
import { RUNTIMES } from "./helpers/node.ts";
import { ROOT, rounds, start, systemTest as test, tempFolder } from "./helpers/system.ts";

/** The longest message that a record holds uncut. */
const LARGEST = 1_030_000;

/** How long each kind of reader rests, given the bytes that it has read since its last rest. */
const READERS = {
  fast: () => 0,
  slow: (count) => count > 20_000 ? 1 : 0,
  bursty: (count) => count > 700_000 ? 60 : 0,
};

async function readAll(stream, rest) {
  const chunks = [];
  let count = 0;
  for await (const chunk of stream) {
    chunks.push(chunk);
    const ms = rest(count += chunk.length);
    if (ms > 0) await sleep(ms).then(() => count = 0);
  }
  return Buffer.concat(chunks);
}

const PIPE = "| dd bs=3000 status=none";
const NON_BLOCKING = "dd if=/dev/null oflag=nonblock status=none";
const ON_SOCKET = `node "${ROOT}tests/thorough/programs/on_socket.mjs"`;
/** `shell` leads the records to the test, unless they go to its `"folder"` or its `"server"`. */
const DESTINATIONS = {
  "a file": { to: "file", via: "folder" },
  "a rotating file": { to: "rotating", via: "folder" },
  "a file as stdout": { to: "stdout", via: "folder", shell: '"$@" > "$PLACE"' },
  "a named pipe": {
    to: "file",
    shell: 'mkfifo "$PLACE"; cat "$PLACE" & exec 3> "$PLACE"; "$@" > /dev/null',
  },
  "a pipe as stdout": { to: "stdout", shell: `"$@" ${PIPE}` },
  "a pipe that cannot be reopened": { to: "stdout", shell: `"$@" ${PIPE}`, permissions: [] },
  "a non-blocking pipe": { to: "stdout", shell: `(${NON_BLOCKING}; "$@") ${PIPE}` },
  "a pipe as stderr": { to: "stderr", shell: `"$@" 2>&1 > /dev/null ${PIPE}` },
  "a Unix socket as stdout": { to: "stdout", shell: `${ON_SOCKET} "$@"` },
  "a Unix socket as stderr": {
    to: "stderr",
    shell: `${ON_SOCKET} bash -c '"$@" 2>&1 > /dev/null' bash "$@"`,
  },
  "a TCP socket as stdout": {
    to: "stdout",
    via: "server",
    shell: '"$@" > "/dev/tcp/127.0.0.1/$PLACE"',
  },
  "a SocketWriter": { to: "tcp", via: "server", modes: ["buffered"] },
  "a caller's writeSync": { to: "writeSync", via: "folder" },
  "a caller's write": { to: "write", via: "folder", modes: ["buffered"] },
  "a caller's stream": { to: "stream", via: "folder", modes: ["buffered"] },
};

const FORMATS = {
  text: (size, index) => Buffer.from(`${messageOf(size, index)}\n`),
  json: (size, index) =>
    Buffer.from(`${JSON.stringify({ level: "info", message: messageOf(size, index) })}\n`),
  msgpack: (size, index) => encode({ level: "info", message: messageOf(size, index, "\n") }),
};

const around = (size) => fc.integer({ min: size - 40, max: size + 40 });
const size = fc.oneof(
  fc.integer({ min: 9, max: 300 }),
  ...[1024, 4096, 65_536].map(around),
  fc.integer({ min: 300, max: 20_000 }),
);
/** TCP's buffers hold several of the largest records, so it gets more of them. */
const planFor = (via) =>
  fc.record({
    reader: fc.constantFrom(...Object.keys(READERS)),
    format: fc.constantFrom(...Object.keys(FORMATS)),
    perTurn: fc.constantFrom(1, 7, 1000),
    sizes: fc.array(size, { minLength: 80, maxLength: 120 }).chain((sizes) => {
      const all = [...sizes, 9, 300_000, ...Array(via === "server" ? 8 : 1).fill(LARGEST)];
      return fc.shuffledSubarray(all, { minLength: all.length });
    }),
  });

/** Runs the program, and gives its status, its stderr and the bytes that reached the destination. */
async function deliver(command, { to, via, shell = '"$@"', permissions }, plan) {
  using folder = tempFolder();
  const server = via === "server" ? createServer().listen(0, "127.0.0.1") : undefined;
  if (server) await once(server, "listening");
  const place = server?.address().port ?? folder.file("app.log");
  const argv = command("delivery.ts", [JSON.stringify({ ...plan, to, place })], permissions);
  // The limits end a runaway that writes without end. The signal for a file that is too large is
  // ignored, since Deno's own cache may be larger than the limit.
  const script = `ulimit -t 20 -f 50000; trap "" XFSZ; PLACE=${place}; ${shell}`;
  const child = spawn("bash", ["--norc", "-o", "pipefail", "-c", script, "bash", ...argv]);
  const connection = server && once(server, "connection").finally(() => server.close());
  const [[status], stderr, streamed] = await Promise.all([
    once(child, "exit"),
    readAll(child.stderr, READERS.fast),
    readAll(server ? (await connection)[0] : child.stdout, READERS[plan.reader]),
  ]);
  const inFolder = () => Buffer.concat(namesIn(folder).map((name) => contentsOf(folder, name)));
  return { status, stderr: String(stderr), bytes: via === "folder" ? inFolder() : streamed };
}

for (const [runtime, command] of Object.entries(RUNTIMES)) {
  Object.entries(DESTINATIONS).forEach(([name, destination], index) => {
    test(`on ${runtime}, ${name} gets exactly the bytes of records from 10 B to 1 MiB`, async () => {
      const { modes = ["buffered", "sync", "block", "exit"], via } = destination;
      for (const [offset, mode] of modes.entries()) {
        const property = fc.asyncProperty(planFor(via), async (plan) => {
          const { status, stderr, bytes } = await deliver(command, destination, { ...plan, mode });
          const expected = Buffer.concat(plan.sizes.map(FORMATS[plan.format]));
          assertEquals([status, stderr, bytes.length], [0, "", expected.length], mode);
          assert(bytes.equals(expected), `other bytes arrived in the mode ${mode}`);
        });
        const seed = 4 * index + offset;
        await fc.assert(property, { seed, numRuns: rounds(1, 12), endOnFailure: true });
      }
    });
  });

  // Deno's line buffer keeps such a piece although the write fails.
  test(`on ${runtime}, short records with no newline arrive once through a full stdout`, async () => {
    const late = { to: "stdout", shell: '"$@" | (sleep 1; cat)', permissions: [] };
    const sizes = Array(1000).fill(200);
    const plan = { mode: "sync", format: "bare", reader: "fast", perTurn: 1, sizes };
    const { status, stderr, bytes } = await deliver(command, late, plan);
    const expected = sizes.map((size, index) => messageOf(size, index)).join("");
    assertEquals([status, stderr, bytes.length], [0, "", Buffer.byteLength(expected)]);
    assert(String(bytes) === expected, "other bytes arrived");
  });

  test(`on ${runtime}, nothing of Spillway's cuts into a long record under 2>&1`, async () => {
    for (const permissions of [["-A"], []]) {
      const argv = command("shared_pipe.ts", [], permissions);
      const { stdout } = await start(argv, { shell: '"$@" 2>&1 | dd bs=300 status=none' }).ended;
      const records = linesOf(stdout)
        .filter((line) => !/^spillway: [^{]{1,200}$/.test(line))
        .filter((line) => !/^time=\S+ level=info message=direct n=\d+ text=d{150000}$/.test(line))
        .map((line) => JSON.parse(line));
      for (const message of ["out", "err"]) {
        const own = records.filter((record) => record.message === message);
        assertEquals(
          own.map(({ n, text }) => [n, text.length]),
          range(30).map((n) => [n, 150_000]),
        );
      }
      assertEquals(stdout.match(/message=direct/g).length, 3);
    }
  });
}

test("a socket that takes longer than its stall limit over one record still gets it", async () => {
  using folder = tempFolder();
  const path = folder.file("socket");
  const server = createServer().listen(path);
  const connection = once(server, "connection").finally(() => server.close());
  const format = ({ message }) => `${message}\n`;
  const logger = createLogger({ output: streamOutput(new SocketWriter({ path }), { format }) });
  logger.info(messageOf(LARGEST, 0));
  const closed = logger.close({ timeout: 60_000 });
  const bytes = await readAll((await connection)[0], (count) => count / 50);
  assertEquals([await closed, bytes.equals(FORMATS.text(LARGEST, 0))], [true, true]);
}, { skip: rounds(true, false) });
