import { deno, errorCode, isPermitted, requireBuiltin } from "./host.ts";
import { later, now, within } from "./timers.ts";

/** How to trust a TLS server, and how to prove oneself to it. */
export interface TlsOptions {
  /** The certificates to trust, as PEM, in place of the runtime's. */
  ca?: string | string[];
  /** The client's certificate, as PEM. */
  cert?: string;
  /** The client's private key, as PEM. */
  key?: string;
  /** The name that the server's certificate must have. Defaults to the host. */
  servername?: string;
  /** Whether to refuse a certificate that cannot be verified. Defaults to `true`. */
  rejectUnauthorized?: boolean;
}

/** Where a socket leads. */
export type Address =
  | { readonly transport: "unix"; readonly path: string }
  | {
    readonly transport: "tcp" | "tls" | "udp";
    readonly host: string;
    readonly port: number;
    readonly tls?: TlsOptions;
  };

/** An open connection. It never keeps the process alive while it is idle. */
export interface Link {
  /** `"relay"` is the `logger` program, which takes lines and sends a datagram for each. */
  readonly kind: "stream" | "datagram" | "local-datagram" | "relay";
  /** Why it can no longer be used, once that is so. */
  readonly broken: Error | undefined;
  /** When a stream broke, by `now()`. */
  readonly brokenAt?: number;
  /** Resolves once the operating system has the bytes. */
  send(bytes: Uint8Array): Promise<void>;
  /** Ends it in order, and waits a moment for the other side to have read everything. */
  end(): Promise<void>;
  destroy(): void;
}

const CONNECT_TIMEOUT_MS = 10_000;
const GOODBYE_MS = 1000;
const KEEP_ALIVE_MS = 30_000;

type Writable = import("node:stream").Writable;

/** A link over a Node stream. `ended` settles when the other side has gone. */
export function streamLink(kind: Link["kind"], stream: Writable, ended: Promise<Error>): Link {
  let broken: Error | undefined;
  let brokenAt: number | undefined;
  let failSend: ((error: Error) => void) | undefined;
  const destroy = (reason: Error): void => {
    broken ??= reason;
    brokenAt ??= now();
    failSend?.(broken);
    stream.destroy();
  };
  ended.then(destroy);
  return {
    kind,
    get broken() {
      return broken;
    },
    get brokenAt() {
      return brokenAt;
    },
    send: (bytes) =>
      new Promise((resolve, reject) => {
        if (broken) return reject(broken);
        failSend = reject;
        stream.write(bytes, (error) => error ? destroy(error) : resolve());
      }),
    async end() {
      if (!broken) stream.end();
      await within(GOODBYE_MS, ended);
      this.destroy();
    },
    destroy: () => destroy(new Error("the connection was closed")),
  };
}

/** Resolves when `start` calls `connected`, and rejects if it calls `fail` or takes too long. */
function connecting(
  start: (connected: () => void, fail: (error: unknown) => void) => void,
  abort: () => void,
  signal: AbortSignal,
): Promise<void> {
  let cancel: () => void;
  let onAbort: () => void;
  return new Promise<void>((resolve, reject) => {
    cancel = later(CONNECT_TIMEOUT_MS, () => reject(new Error("the connection timed out")));
    signal.addEventListener("abort", onAbort = () => reject(signal.reason));
    start(resolve, reject);
  }).catch((error) => {
    abort();
    throw error;
  }).finally(() => {
    cancel();
    signal.removeEventListener("abort", onAbort);
  });
}

async function connectStream(address: Address, signal: AbortSignal): Promise<Link> {
  const net = requireBuiltin("node:net");
  let socket: import("node:net").Socket;
  if (address.transport === "unix") socket = net.connect({ path: address.path });
  else if (address.transport === "tls") {
    const { host, port, tls } = address;
    const servername = net.isIP(host) ? undefined : host;
    socket = requireBuiltin("node:tls").connect({ host, port, servername, ...tls });
  } else socket = net.connect({ host: address.host, port: address.port });

  const ended = new Promise<Error>((resolve) => {
    const closed = (): void => resolve(new Error("the other side closed the connection"));
    socket.on("error", resolve).on("end", closed).on("close", closed);
  });
  await connecting(
    (connected, fail) => {
      socket.once(address.transport === "tls" ? "secureConnect" : "connect", connected);
      ended.then(fail);
    },
    () => socket.destroy(),
    signal,
  );

  // Reading is how a close is noticed, and unread input would turn our own close into a reset.
  socket.resume().unref();
  if (address.transport !== "unix") socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS);
  const link = streamLink("stream", socket, ended);
  const { send } = link;
  return Object.assign(link, {
    send(bytes: Uint8Array): Promise<void> {
      const sent = send(bytes);
      // A write that waits makes Bun keep the process alive again, which only its handle can undo.
      (socket as { _handle?: { unref?(): void } })._handle?.unref?.();
      return sent;
    },
  });
}

async function connectUdp(host: string, port: number, signal: AbortSignal): Promise<Link> {
  // Deno would refuse later, in a callback, where the error cannot be caught.
  const needed = host.includes(":")
    ? ["[::]:0", `[${host}]:${port}`]
    : ["0.0.0.0:0", `${host}:${port}`];
  if (!needed.every((host) => isPermitted({ name: "net", host }))) {
    throw new Error(`UDP needs --allow-net=${needed.join(",")}`);
  }
  const socket = requireBuiltin("node:dgram").createSocket(host.includes(":") ? "udp6" : "udp4");
  socket.unref(); // On Deno this has no effect once the socket is reading.
  let broken: Error | undefined;
  let open = true;
  const destroy = (): void => {
    broken ??= new Error("the socket was closed");
    if (open) socket.close();
    open = false;
  };
  await connecting(
    (connected, fail) => {
      // A closed port answers a datagram later, with an error that is not tied to any send.
      socket.on("error", (error) => fail(broken ??= error));
      socket.connect(port, host, (error?: Error) => error ? fail(error) : connected());
    },
    destroy,
    signal,
  );
  const send = (bytes: Uint8Array): Promise<Error | null> =>
    new Promise((resolve) => socket.send(bytes, resolve));
  return {
    kind: "datagram",
    get broken() {
      return broken;
    },
    async send(bytes) {
      let error = await send(bytes);
      if (error && errorCode(error) !== "EMSGSIZE") broken ??= error;
      // That refusal was of an earlier datagram, and it kept this one from being sent.
      if (errorCode(error) === "ECONNREFUSED") error = await send(bytes);
      if (error) throw error;
    },
    end: () => Promise.resolve(destroy()),
    destroy,
  };
}

/** Connects to `address`. A Unix socket that takes datagrams fails with the code `EPROTOTYPE`. */
export function connectSocket(address: Address, signal: AbortSignal): Promise<Link> {
  if (address.transport === "udp") return connectUdp(address.host, address.port, signal);
  return connectStream(address, signal);
}

// The two ways to reach a Unix datagram socket, which none of the runtimes' stable APIs can.

type UnixPacket = { transport: "unixpacket"; path?: string };

interface DatagramApi {
  listenDatagram?(address: UnixPacket): {
    send(bytes: Uint8Array, address: UnixPacket): Promise<number>;
    close(): void;
  };
}

/** A datagram link to `path` through Deno's own API, which needs `--unstable-net`. */
export function openLocalDatagrams(path: string): Link | undefined {
  const transport = "unixpacket";
  const socket = (deno as DatagramApi | undefined)?.listenDatagram?.({ transport });
  if (!socket) return undefined;
  let broken: Error | undefined;
  const destroy = (reason: unknown = new Error("the socket was closed")): void => {
    if (!broken) socket.close();
    broken ??= reason as Error;
  };
  return {
    kind: "local-datagram",
    get broken() {
      return broken;
    },
    async send(bytes) {
      try {
        await socket.send(bytes, { transport, path });
      } catch (error) {
        destroy(error);
        throw error;
      }
    },
    end: () => Promise.resolve(destroy()),
    destroy,
  };
}

const WAY_OUT = 'install util-linux, or use the transport "udp" or "tcp"';

/** Starts util-linux's `logger` with `args`. It sends each line that it is given to `path`. */
export async function openRelay(path: string, args: readonly string[]): Promise<Link> {
  const unusable = (reason: string): Error =>
    new Error(`a datagram socket needs the logger program, ${reason}`);
  if (!isPermitted({ name: "run", command: "logger" })) {
    throw unusable(
      "which Deno may not run: pass --unstable-net, or --allow-run=logger and --allow-env",
    );
  }
  const options = ["--socket", path, "--udp", "--socket-errors=on", "--prio-prefix", ...args];
  // Apart from our process group, it outlives a Ctrl-C for long enough to send the last lines.
  const child = requireBuiltin("node:child_process")
    .spawn("logger", options, { stdio: ["pipe", "ignore", "ignore"], detached: true });
  const ended = new Promise<Error>((resolve) => {
    child.on("error", (error) => {
      resolve(
        errorCode(error) === "ENOENT" ? unusable(`which is not installed: ${WAY_OUT}`) : error,
      );
    });
    child.on(
      "exit",
      (status) => resolve(unusable(`which ended with status ${status}: ${WAY_OUT}`)),
    );
    child.stdin?.on("error", () => {});
  });
  const failure = await Promise.race([ended, new Promise((resolve) => child.on("spawn", resolve))]);
  if (failure) throw failure;
  child.unref();
  (child.stdin as { unref?(): void }).unref?.();
  return streamLink("relay", child.stdin, ended);
}
