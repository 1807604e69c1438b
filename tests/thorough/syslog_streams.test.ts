import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import { test } from "node:test";
import { msgpackFormat, syslogOutput } from "../../mod.ts";
import { capture } from "./helpers/logs.ts";
import { rsyslog } from "./helpers/servers.ts";
import { syslogNg } from "./helpers/syslog_ng.ts";
import { testWith } from "./helpers/system.ts";

const FORGED = "<8>1 2026-01-02T03:04:05Z host root 1 - - forged";
const LENGTHS = [7000, 7700, 8096, 9000, 70_000, 500_000];
const format = ({ message }) => `${message}\n`;

/** Sends long messages, each with a short one after it. */
async function sendLong(options, text) {
  const { logger, errors } = capture({ output: syslogOutput({ ...options, format }) });
  logger.warn(text);
  for (const length of LENGTHS) {
    logger.info("é".repeat(length / 2));
    logger.error(`After ${length}`);
  }
  assertEquals([await logger.close(), errors], [true, []]);
}

function assertLongAreCut(texts) {
  assertEquals(texts.length, 2 * LENGTHS.length);
  LENGTHS.forEach((length, index) => {
    assertMatch(texts[2 * index], length <= 7700 ? /^é+$/ : /^é{3850,}\[Truncated\]$/);
    assertEquals(texts[2 * index + 1], `After ${length}`);
  });
}

for (const source of ["syslog()", "network()", "unix-stream()"]) {
  testWith(
    "syslog-ng",
    "syslog-ng-core",
    `syslog-ng's ${source} gets each record as one message`,
    async () => {
      await using server = await syslogNg();
      const address = server.sources[source];
      await sendLong({ ...address, tag: "api" }, address.framing ? `a\n${FORGED}\r\0b` : "a");

      const [first, ...rest] = await server.received("After 500000");
      assertEquals(first, {
        program: "api",
        severity: 4,
        text: address.framing ? `a ${FORGED}  b` : "a",
      });
      assertLongAreCut(rest.map(({ text }) => text));
      assert(
        rest.every(({ program, severity }, n) => program === "api" && severity === (n % 2 ? 3 : 6)),
      );
    },
  );
}

testWith(
  "rsyslogd",
  "rsyslog rsyslog-gnutls openssl",
  "so does a stock rsyslog, in either framing",
  async () => {
    await using server = await rsyslog();
    for (const framing of ["octet-counting", "newline"]) {
      await sendLong({ ...server.addresses.tcp, tag: framing, framing }, `a\n${FORGED}`);
      const [first, ...rest] = (await server.received(framing, 13)).map(({ msg }) => msg);
      assertEquals(first, `a${framing === "newline" ? " " : "\n"}${FORGED}`);
      assertLongAreCut(rest);
    }
  },
);

test("a framing that is unknown, or that would change binary records, is refused", () => {
  const address = { transport: "tcp", host: "127.0.0.1" };
  assertThrows(
    () => syslogOutput({ ...address, framing: "lf" }),
    TypeError,
    '"octet-counting", "newline"',
  );
  assertThrows(
    () => syslogOutput({ ...address, framing: "newline", format: msgpackFormat() }),
    TypeError,
    "text",
  );
});
