import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import { Buffer } from "node:buffer";
import process from "node:process";
import { logfmtFormat, msgpackFormat, syslogOutput } from "../../mod.ts";
import { capture, until } from "./helpers/logs.ts";
import { datagramCollector, rsyslog, streamCollector } from "./helpers/servers.ts";
import {
  command,
  isDeno,
  run,
  start,
  systemTest as test,
  tempFolder,
  testWith,
} from "./helpers/system.ts";

const withRsyslog = (name, body) =>
  testWith("rsyslogd", "rsyslog rsyslog-gnutls openssl", name, body);
const SEVERITIES = { trace: 7, debug: 7, info: 6, warn: 4, error: 3, fatal: 2 };
const TEXT = "first line\nżółć 日本語 😀";

for (const transport of ["udp", "tcp", "tls", "unix"]) {
  withRsyslog(
    `rsyslog parses severity, facility, tag, time and body over ${transport}`,
    async () => {
      await using server = await rsyslog();
      for (const rfc of [undefined, 3164]) {
        const tag = `api-${rfc}`;
        const output = syslogOutput({
          ...server.addresses[transport],
          tag,
          facility: "local3",
          rfc,
        });
        const { logger, errors } = capture({ output });
        for (const level of Object.keys(SEVERITIES)) logger.log(level, TEXT, { n: 1 });
        assertEquals([await logger.close(), errors], [true, []]);

        const messages = await server.received(tag, 6);
        assertEquals(
          messages.map((message) => Number(message.syslogseverity)),
          Object.values(SEVERITIES),
        );
        for (const [index, { msg, timereported, procid, ...rest }] of messages.entries()) {
          const { time, ...body } = JSON.parse(msg);
          assertEquals(body, { level: Object.keys(SEVERITIES)[index], message: TEXT, n: 1 });
          assertEquals([rest["syslogfacility-text"], Number(procid)], ["local3", process.pid]);
          const precision = rfc || transport === "unix" ? 5000 : 0;
          assert(Math.abs(Date.parse(timereported) - Date.parse(time)) <= precision, timereported);
        }
      }
    },
  );

  withRsyslog(`a program that simply ends delivers to rsyslog over ${transport}`, async () => {
    await using server = await rsyslog();
    const options = { kind: "syslog", tag: "ends", count: 50, ...server.addresses[transport] };
    const { status, stderr } = await run("network.ts", [JSON.stringify(options)]);
    assertEquals([status, stderr, (await server.received("ends", 50)).length], [0, "", 50]);
  });
}

withRsyslog("a body with line breaks stays one message", async () => {
  await using server = await rsyslog();
  for (const [transport, expected] of [["tcp", TEXT], ["unix", TEXT.replace("\n", " ")]]) {
    const format = ({ message }) => `${message}\n`;
    const { logger } = capture({
      output: syslogOutput({ ...server.addresses[transport], tag: transport, format }),
    });
    logger.info(TEXT);
    await logger.close();
    assertEquals((await server.received(transport, 1)).map(({ msg }) => msg.trim()), [expected]);
  }
});

withRsyslog("TLS checks the certificate and its name by default", async () => {
  await using server = await rsyslog();
  const { tls, ...address } = server.addresses.tls;
  for (const wrong of [undefined, { ...tls, servername: "other.test" }]) {
    const { logger, errors } = capture({ output: syslogOutput({ ...address, tls: wrong }) });
    logger.info("Secret");
    await until(() => errors.length > 0);
    assertMatch(errors[0].message, /certificate|altnames/i);
    assertEquals([await logger.close({ timeout: 1 }), logger.stats().written], [false, 0]);
  }
});

withRsyslog("with no logger program, a datagram socket fails with the way out", async () => {
  await using server = await rsyslog();
  const options = { kind: "syslog", tag: "native", count: 3, ...server.addresses.unix };
  const argv = command("network.ts", [JSON.stringify(options)]);
  const env = { PATH: "/nonexistent" };
  await using running = start(argv, { env });
  assertMatch(await until(() => running.stderr), /needs the logger program.*install util-linux/);

  if (!isDeno) return;
  const { stderr } = await start(argv.toSpliced(2, 0, "--unstable-net"), { env }).ended;
  assertEquals([stderr, (await server.received("native", 3)).length], ["", 3]);
});

test("a datagram is one record, cut to fit between characters", async () => {
  await using collector = await datagramCollector();
  const { logger } = capture({ output: syslogOutput({ host: "127.0.0.1", port: collector.port }) });
  logger.info("😀".repeat(50_000));
  logger.info("Short");
  await logger.close();
  await until(() => collector.datagrams.length === 2);

  const [long, short] = collector.datagrams;
  assert(long.length > 8090 && long.length <= 8096);
  assertMatch(new TextDecoder("utf-8", { fatal: true }).decode(long), /😀\[Truncated\]$/u);
  assertMatch(String(short), /^<14>1 \d{4}-\S+Z \S+ app \d+ - - \{.*"Short"\}$/);
});

test("a Unix stream gets octet-counted messages", async () => {
  using folder = tempFolder();
  await using collector = await streamCollector({ path: folder.file("socket") });
  const output = syslogOutput({
    path: folder.file("socket"),
    format: logfmtFormat({ time: false }),
  });
  const { logger } = capture({ output });
  logger.warn("żółć");
  await logger.close();

  const [, length, message] = /^(\d+) (<12>1 .* level=warn message="żółć")$/.exec(
    collector.connections[0].text,
  );
  assertEquals(Number(length), Buffer.byteLength(message));
});

test("bad syslog options are refused", () => {
  const address = { host: "127.0.0.1" };
  assertThrows(() => syslogOutput({ ...address, tag: "my app" }), TypeError, 'got "my app"');
  assertThrows(
    () => syslogOutput({ ...address, facility: "local9" }),
    TypeError,
    "local0 to local7",
  );
  assertThrows(() => syslogOutput({ ...address, format: "rfc3164" }), TypeError, "rfc chooses");
  assertThrows(() => syslogOutput({ ...address, transport: "http" }), TypeError, "transport must");
});

test("a binary body is kept whole, and RFC 3164 datagrams keep to 1024 bytes", async () => {
  await using collector = await datagramCollector();
  const address = { host: "127.0.0.1", port: collector.port };
  for (
    const [options, message] of [[{ format: msgpackFormat() }, "a"], [
      { rfc: 3164 },
      "x".repeat(5000),
    ]]
  ) {
    const { logger } = capture({ output: syslogOutput({ ...address, ...options }) });
    logger.info(message, { n: 10 });
    await logger.close();
  }
  await until(() => collector.datagrams.length === 2);
  assertEquals([collector.datagrams[0].at(-1), collector.datagrams[1].length], [10, 1024]);
});
