import { deno } from "./host.ts";

/** What a server passes to a handler after the request: Deno's `info` or Bun's `server`. */
interface ServerArgument {
  readonly remoteAddr?: { readonly hostname?: string };
  requestIP?(request: Request): { readonly address: string } | null;
}

/** The address at the other end of a request's connection, if the server tells. */
export function peerAddress(request: Request, server: unknown): string | undefined {
  try {
    const given = server as ServerArgument | undefined;
    return given?.requestIP ? given.requestIP(request)?.address : given?.remoteAddr?.hostname;
  } catch {
    return undefined; // The connection is gone, or the request is a copy that the server never saw.
  }
}

/**
 * Whether the request came from `Deno.serve`. Its `signal` is costly, learns of a client that left
 * only a turn after it is first read, and makes Deno print a notice once it has been.
 */
export function isDenoServe(server: unknown): boolean {
  return typeof server === "object" && server !== null && "completed" in server;
}

/**
 * Whether Deno's `fetch` has decompressed the body and left the headers as they came. Its server
 * knows that of the original, but not of a copy.
 */
export function isDecoded({ url, headers }: Response): boolean {
  return deno !== undefined && url !== "" &&
    /^(gzip|br)$/i.test(headers.get("content-encoding") ?? "");
}

/** Whether `error` is how Deno tells a handler that the client left while sending its body. */
export function isUploadCutOff(error: unknown): boolean {
  return deno !== undefined && error instanceof Error && /^(BadResource|Http)$/.test(error.name) &&
    /\bbody\b/.test(error.message);
}
