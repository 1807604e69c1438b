import { connect } from "node:net";

/** Serves `handler` on loopback with the runtime's own server, until an `await using` block ends. */
export function serve(handler, { hostname = "127.0.0.1", websocket } = {}) {
  const failed = () => new Response("Internal error", { status: 500 });
  const server = globalThis.Deno
    ? Deno.serve({ hostname, port: 0, backlog: 2048, onListen() {}, onError: failed }, handler)
    : Bun.serve({
      hostname,
      port: 0,
      error: failed,
      fetch: handler,
      ...websocket && { websocket },
    });
  const port = server.addr?.port ?? server.port;
  const url = `http://${hostname.includes(":") ? `[${hostname}]` : hostname}:${port}`;
  return {
    port,
    url,
    /** Fetches `path` and reads the whole reply. */
    async get(path, init) {
      const response = await fetch(url + path, { redirect: "manual", ...init });
      return { status: response.status, headers: response.headers, text: await response.text() };
    },
    /** Sends a request on a socket of its own, which the test can cut. */
    open(path) {
      const socket = connect(port, hostname).on("error", () => {});
      socket.write(`GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`);
      return socket;
    },
    [Symbol.asyncDispose]: () => server.shutdown ? server.shutdown() : void server.stop(true),
  };
}

/** A body that sends each of `parts` in a turn of its own, and calls `before` ahead of each. */
export function streamOf(parts, before = () => {}) {
  const rest = [...parts];
  return new ReadableStream({
    async pull(controller) {
      await new Promise((resolve) => setTimeout(resolve, 1));
      if (rest.length === 0) return controller.close();
      await before(rest[0]);
      controller.enqueue(new TextEncoder().encode(rest.shift()));
    },
  }, { highWaterMark: 0 });
}
