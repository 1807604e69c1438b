// Stands in for `Deno.serve` in the manual's examples, so that they run on Bun too, on loopback.
import { serve } from "../../examples/serve.ts";

type Handler = Parameters<typeof serve>[0];

export function serveOnLoopback({ port }: { port: number }, handler: Handler) {
  return { shutdown: serve(handler, port).stop };
}
