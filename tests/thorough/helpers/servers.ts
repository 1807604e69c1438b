import { randomInt } from "node:crypto";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import fs from "node:fs";
import { createServer } from "node:net";
import { serve } from "./http.ts";
import { parseWholeLines, until } from "./logs.ts";
import { locate, readText, start, tempFolder } from "./system.ts";

/**
 * Gives what `bind` makes of a free port below those that the system hands out. If a test closes that
 * port to play an outage, another test's server or connection is not given it in the meantime.
 */
async function onSparePort(bind) {
  while (true) {
    try {
      return await bind(randomInt(12_000, 32_000));
    } catch (error) {
      if (error.code !== "EADDRINUSE") throw error;
    }
  }
}

/** A TCP or Unix server that keeps the text of each connection. It can stop and start again. */
export async function streamCollector({ path, reading = true } = {}) {
  const sockets = new Set();
  let server;
  const collector = {
    connections: [],
    lines: () => collector.connections.flatMap(({ text }) => text.split("\n").slice(0, -1)),
    numbers: () =>
      collector.lines().map((line) => JSON.parse(line).n).filter((n) => n !== undefined),
    async listen(port = collector.port) {
      server = createServer((socket) => {
        const connection = { text: "" };
        collector.connections.push(connection);
        sockets.add(socket.on("error", () => {}).on("close", () => sockets.delete(socket)));
        if (reading) socket.setEncoding("utf8").on("data", (text) => connection.text += text);
        else socket.pause();
      }).listen(path ?? { host: "127.0.0.1", port });
      await once(server, "listening");
      collector.port = server.address().port;
    },
    /** Refuses further connections, and keeps those that it has. */
    stopListening: () => void server.close(),
    reset: () => sockets.forEach((socket) => socket.resetAndDestroy()),
    async stop() {
      const closed = new Promise((resolve) => server.close(resolve));
      sockets.forEach((socket) => socket.destroy());
      await closed;
    },
    [Symbol.asyncDispose]: () => collector.stop(),
  };
  await onSparePort(collector.listen);
  return collector;
}

/** A TCP port that this test had a moment ago, and on which nothing listens now. */
export async function releasedPort() {
  await using collector = await streamCollector();
  return collector.port;
}

/** A UDP socket that keeps each datagram. */
export async function datagramCollector(port = 0) {
  const socket = createSocket("udp4");
  const datagrams = [];
  socket.on("message", (bytes) => datagrams.push(bytes)).bind(port, "127.0.0.1");
  await once(socket, "listening");
  const stop = () => new Promise((resolve) => socket.close(resolve));
  return { datagrams, port: socket.address().port, stop, [Symbol.asyncDispose]: stop };
}

/** A UDP port that this test had a moment ago, and on which nothing listens now. */
export async function releasedUdpPort() {
  await using collector = await onSparePort(datagramCollector);
  return collector.port;
}

/** An HTTP server that keeps each request. `answer` gives a status or a Response for it. */
export function httpCollector(answer = () => 200) {
  const requests = [];
  const server = serve(async (request) => {
    const { url, headers } = request;
    const bytes = new Uint8Array(await request.arrayBuffer());
    const text = new TextDecoder().decode(bytes);
    const seen = {
      url: new URL(url),
      headers: new Headers(headers),
      bytes,
      text,
      at: performance.now(),
    };
    const reply = await answer(seen, requests.push(seen));
    seen.status = reply.status ?? reply;
    return typeof reply === "number" ? new Response(null, { status: reply }) : reply;
  });
  return Object.assign(server, { requests });
}

/** A self-signed certificate for localhost, and the authority that signed it. */
export async function certificates(folder) {
  const shell = `
    key="-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    openssl req -x509 $key -subj /CN=test-ca -keyout ca.key -out ca.pem &&
    openssl req -x509 $key -subj /CN=localhost -CA ca.pem -CAkey ca.key -keyout server.key \
      -out server.pem -addext basicConstraints=CA:FALSE -addext subjectAltName=DNS:localhost`;
  const { status, stderr } = await start([], { shell, cwd: folder.path }).ended;
  if (status !== 0) throw new Error(stderr);
  return readText(folder.file("ca.pem"));
}

/** A real rsyslog on loopback and on a socket of its own, which writes what it parsed as JSON. */
export async function rsyslog() {
  const folder = tempFolder();
  const { file } = folder;
  const [ca, udp] = [await certificates(folder), await releasedUdpPort()];
  const property = (name, more = "") =>
    `property(outname="${name}" name="${name}" format="jsonf" ${more})`;
  const tcp = (name) =>
    `type="imtcp" address="127.0.0.1" port="0" listenPortFileName="${file(name)}"`;
  fs.writeFileSync(
    file("conf"),
    `
    global(workDirectory="${folder.path}" parser.escapeControlCharactersOnReceive="off"
      defaultNetstreamDriverCAFile="${file("ca.pem")}"
      defaultNetstreamDriverCertFile="${file("server.pem")}"
      defaultNetstreamDriverKeyFile="${file("server.key")}")
    module(load="imudp") module(load="imtcp") module(load="imuxsock" SysSock.Use="off")
    input(type="imudp" address="127.0.0.1" port="${udp}")
    input(type="imuxsock" socket="${file("socket")}" ignoreTimestamp="off")
    input(${tcp("tcp")})
    input(${tcp("tls")} streamDriver.name="gtls" streamDriver.mode="1" streamDriver.authMode="anon")
    template(name="json" type="list" option.jsonf="on") {
      ${
      ["syslogseverity", "syslogfacility-text", "programname", "procid", "msg"].map((name) =>
        property(name)
      ).join(" ")
    }
      ${property("timereported", 'dateFormat="rfc3339"')}
    }
    if $programname != "rsyslogd" then action(type="omfile" file="${file("out")}" template="json")
  `,
  );
  const daemon = start([locate("rsyslogd"), "-n", "-f", file("conf"), "-i", file("pid")]);
  const textOf = (name) => fs.existsSync(file(name)) ? readText(file(name)) : "";
  await until(() => textOf("tcp") && textOf("tls") && fs.existsSync(file("socket")));
  return {
    addresses: {
      udp: { transport: "udp", host: "127.0.0.1", port: udp },
      tcp: { transport: "tcp", host: "127.0.0.1", port: Number(textOf("tcp")) },
      tls: {
        transport: "tls",
        host: "127.0.0.1",
        port: Number(textOf("tls")),
        tls: { ca, servername: "localhost" },
      },
      unix: { transport: "unix", path: file("socket") },
    },
    /** Waits for `count` messages with `tag`. */
    received: (tag, count) =>
      until(() => {
        const messages = parseWholeLines(textOf("out"))
          .filter(({ programname }) => programname === tag);
        return messages.length >= count && messages;
      }),
    async [Symbol.asyncDispose]() {
      await daemon[Symbol.asyncDispose]();
      folder[Symbol.dispose]();
    },
  };
}
