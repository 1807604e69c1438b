import { normalizeAddress, parseRange } from "../internal/addresses.ts";
import { type Check, readHeaderName } from "../internal/options.ts";
import type { RequestHead } from "./handler.ts";

/** Says which proxies stand in front of the server. */
export interface ProxyOptions {
  /**
   * The hops whose word on the client's address is taken: how many there are (`true` is one), or
   * their addresses and CIDR blocks. By default none is, and forwarding headers are ignored.
   */
  trustProxy?: boolean | number | readonly string[];
  /** The one header that the proxies set. Defaults to `X-Forwarded-For`, or else `Forwarded`. */
  proxyHeader?: string;
}

/** The names of the {@linkcode ProxyOptions}. */
export const PROXY_OPTIONS: readonly string[] = ["trustProxy", "proxyHeader"];

/** Whether to believe the hop that is `distance` away. Its address is unknown on a Unix socket. */
type Trust = (address: string | undefined, distance: number) => boolean;

function readTrust(trustProxy: ProxyOptions["trustProxy"] = false, check: Check): Trust {
  if (typeof trustProxy === "boolean" || typeof trustProxy === "number") {
    const hops = check.integer("trustProxy", Number(trustProxy));
    return (_, distance) => distance < hops;
  }
  if (!Array.isArray(trustProxy)) {
    check.fail("trustProxy", "a number of hops or an array of addresses", trustProxy);
  }
  const ranges = trustProxy.map((range, index) =>
    parseRange(String(range)) ??
      check.fail(`trustProxy[${index}]`, 'an address or a block such as "10.0.0.0/8"', range)
  );
  return (address) => address !== undefined && ranges.some((includes) => includes(address));
}

/** The addresses that a header lists, the nearest hop's last. */
function listedIn(headers: RequestHead["headers"], name: string): string[] | undefined {
  const list = headers.get(name);
  if (list === null) return undefined;
  if (name.toLowerCase() === "forwarded") return forwardedFor(list);
  return list.split(",").filter((hop) => hop.trim());
}

/** Makes the function that gives a request's client address, from that of its connection's `peer`. */
export function clientAddressReader(
  { trustProxy, proxyHeader }: ProxyOptions,
  check: Check,
): (request: RequestHead, peer: string | undefined) => string | undefined {
  const trusts = readTrust(trustProxy, check);
  if (proxyHeader !== undefined) readHeaderName("proxyHeader", proxyHeader, check);

  // Behind a proxy, nearly every request comes from the same peer as the last.
  let last: { peer?: string; address?: string } = {};
  return (request, peer) => {
    if (peer !== last.peer) last = { peer, address: peer && normalizeAddress(peer) };
    let { address } = last;
    if (!trusts(address, 0)) return address;

    const { headers } = request;
    const hops = proxyHeader
      ? listedIn(headers, proxyHeader)
      : listedIn(headers, "x-forwarded-for") ?? listedIn(headers, "forwarded");
    // The walk starts at our end, because the client can write anything at its own.
    for (let distance = 0; hops?.length && trusts(address, distance); distance++) {
      const claimed = normalizeAddress(hops.pop()!.trim());
      if (!claimed) break;
      address = claimed;
    }
    return address;
  };
}

// The functions below read the `Forwarded` header of RFC 7239.

/**
 * Splits at each `separator` outside quotes, and leaves out empty items. It reads from the end, which
 * the proxies wrote, so that a quote that the client left open cannot swallow what they added.
 */
function split(text: string, separator: string): string[] {
  const items: string[] = [];
  let end = text.length;
  let quoted = false;
  for (let at = end - 1; at >= -1; at--) {
    // Within quotes, the opening one is the first that no backslash stands before.
    if (text[at] === '"') quoted = !quoted || text[at - 1] === "\\";
    else if (at < 0 || (text[at] === separator && !quoted)) {
      items.push(text.slice(at + 1, end).trim());
      end = at;
    }
  }
  return items.filter(Boolean).reverse();
}

/** What each hop gives as `for`, or `""` if it gives nothing. The nearest hop's is last. */
function forwardedFor(header: string): string[] {
  return split(header, ",").map((hop) => {
    const value = split(hop, ";").find((pair) => /^for=/i.test(pair))?.slice(4) ?? "";
    return /^"(.*)"$/.exec(value)?.[1]?.replace(/\\(.)/g, "$1") ?? value;
  });
}
