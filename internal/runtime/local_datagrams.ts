/** The two ways to reach a Unix datagram socket, which none of the runtimes' stable APIs can. */

import { deno, errorCode, isPermitted, requireBuiltin } from "./host.ts";
import { type Link, streamLink } from "./sockets.ts";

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
