type Fetch = (request: Request) => Response | Promise<Response>;

declare const Bun: {
  serve(options: { hostname: string; port: number; fetch: Fetch }): { port: number; stop(): void };
};

/** Starts `Deno.serve` or `Bun.serve` on loopback, so that the examples run on both. */
export function serve(fetch: Fetch, port = 0): { url: string; stop(): unknown } {
  const hostname = "127.0.0.1";
  if ("Deno" in globalThis) {
    const server = Deno.serve({ hostname, port, onListen() {} }, fetch);
    return { url: `http://${hostname}:${server.addr.port}`, stop: () => server.shutdown() };
  }
  const server = Bun.serve({ hostname, port, fetch });
  return { url: `http://${hostname}:${server.port}`, stop: () => server.stop() };
}
