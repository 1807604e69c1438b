// Servers for the examples, so that each runs on both Deno and Bun.

type Fetch = (request: Request) => Response | Promise<Response> | undefined;

/** A server on loopback. */
export interface Server {
  readonly url: string;
  stop(): unknown;
}

declare const Bun: {
  serve(options: object): { port: number; stop(): void };
};

/** The access record has the error, so the server need not print it too. */
const onError = (): Response => new Response("Internal Server Error", { status: 500 });

/** Starts `Deno.serve` or `Bun.serve` on loopback. Only Bun takes the `websocket` handlers. */
export function serve(fetch: Fetch, port = 0, websocket?: object): Server {
  const hostname = "127.0.0.1";
  if ("Deno" in globalThis) {
    const server = Deno.serve(
      { hostname, port, onListen() {}, onError },
      fetch as Deno.ServeHandler,
    );
    return { url: `http://${hostname}:${server.addr.port}`, stop: () => server.shutdown() };
  }
  const server = Bun.serve({
    hostname,
    port,
    fetch,
    error: onError,
    ...websocket && { websocket },
  });
  return { url: `http://${hostname}:${server.port}`, stop: () => server.stop() };
}
