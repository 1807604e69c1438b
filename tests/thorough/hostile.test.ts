import { assert, assertEquals } from "@std/assert";
import { test } from "node:test";
import { jsonFormat, logfmtFormat, logRequests, terminalFormat } from "../../mod.ts";
import { capture, total } from "./helpers/logs.ts";
import { run, systemTest } from "./helpers/system.ts";

const VALUES = [
  "string",
  "bytes",
  "keys",
  "sparse",
  "deep",
  "doubling",
  "paths",
  "causes",
  "revoked",
  "traps",
  "throwing toJSON",
  "endless toJSON",
  "toJSON of itself",
  "width",
];

for (const name of VALUES) {
  systemTest(`the hostile value "${name}" gives a marked, parsable, bounded record`, async () => {
    // The limit on processor time is a cap that ends a runaway, and no measure of speed.
    const { stdout, stderr } = await run("hostile.ts", [name], { shell: 'ulimit -t 30; "$@"' });
    assertEquals(stderr, "");
    const { results, peak } = JSON.parse(stdout);
    assertEquals(results.length, name === "width" ? 1 : 3);
    assert(
      results.every(({ marked, longest }) => marked && longest < 3 * 2 ** 20) && peak < 1000,
      stdout,
    );
    if (name !== "width") assertEquals(results[0].around, [1, 2]);
  });
}

test("a log call with the stack nearly full does not throw", () => {
  const { logger, records } = capture();
  let thrown = 0;
  let calls = 0;
  (function descend() {
    try {
      descend();
    } catch { /* This is the bottom. */ }
    if (++calls > 2000) return;
    try {
      logger.info("Deep", { a: { b: [1] } });
    } catch {
      thrown++; // Only the call into the logger itself can overflow.
    }
  })();
  // Down there a record can be counted twice, as failed and as dropped, but never not at all.
  assert(records.length + total(logger.stats()) + thrown >= 2000);
  assertEquals(records.at(-1).fields, { a: { b: [1] } });
  logger.info("Still works");
  assertEquals(records.at(-1).message, "Still works");
});

test("request headers cannot forge a field or drive a terminal", () => {
  const { logger, records } = capture();
  const agent = 'x" level=fatal \x1b[2J\x9b31m\x85';
  const request = new Request("http://shop.test/%0a?\u202e", { headers: { "User-Agent": agent } });
  logRequests(() => new Response(), { logger })(request);

  const escaped = String.raw`"x\" level=fatal \u001b[2J\u009b31m\u0085"`;
  for (
    const format of [jsonFormat(), logfmtFormat(), terminalFormat({ color: false, verbose: true })]
  ) {
    assert(format(records[0]).includes(escaped), format(records[0]));
  }
  assertEquals(records[0].message, "GET /%0a 200");
});
