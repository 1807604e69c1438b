import fs from "node:fs";
import { linesOf, until } from "./logs.ts";
import { streamCollector } from "./servers.ts";
import { locate, readText, start, tempFolder } from "./system.ts";

/** Two different ports that this test had a moment ago. */
async function releasedPorts() {
  await using first = await streamCollector();
  await using second = await streamCollector();
  return [first.port, second.port];
}

/** A real syslog-ng with its stock limits, and each kind of source on an address of the test's own. */
export async function syslogNg() {
  const folder = tempFolder();
  const { file } = folder;
  const [counted, lines] = await releasedPorts();
  fs.writeFileSync(
    file("conf"),
    `@version: current
    options { use-dns(no); dns-cache(no); };
    log {
      source {
        syslog(ip("127.0.0.1") port(${counted}) transport("tcp"));
        network(ip("127.0.0.1") port(${lines}) transport("tcp") flags(syslog-protocol));
        unix-stream("${file("socket")}" flags(syslog-protocol));
      };
      destination { file("${file("out")}" template("$PROGRAM $LEVEL_NUM $MESSAGE\\n")); };
    };`,
  );
  const daemon = start([
    locate("syslog-ng"),
    ...["--foreground", "--no-caps", `--cfgfile=${file("conf")}`, `--pidfile=${file("pid")}`],
    ...[`--persist-file=${file("persist")}`, `--control=${file("control")}`],
  ]);
  await until(() => {
    if (daemon.child.exitCode !== null) throw new Error(daemon.stderr);
    return fs.existsSync(file("pid"));
  });
  const messagesOf = () =>
    linesOf(fs.existsSync(file("out")) ? readText(file("out")).replace(/[^\n]*$/, "") : "")
      .map((line) => /^(\S*) (\d) (.*)$/s.exec(line) ?? [line, "", "", line])
      .map(([, program, level, text]) => ({ program, severity: Number(level), text }));
  return {
    sources: {
      "syslog()": { transport: "tcp", host: "127.0.0.1", port: counted },
      "network()": { transport: "tcp", host: "127.0.0.1", port: lines, framing: "newline" },
      "unix-stream()": { path: file("socket"), framing: "newline" },
    },
    /** Waits for a message that ends in `last`, and gives all that have come. */
    received: (last) => until(() => messagesOf().at(-1)?.text.endsWith(last) && messagesOf()),
    async [Symbol.asyncDispose]() {
      await daemon[Symbol.asyncDispose]();
      folder[Symbol.dispose]();
    },
  };
}
