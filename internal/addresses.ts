/** Reads URLs, and IP addresses in the forms that servers and proxies write them. */

/** `URL.parse`, which Node 20.16 and the older dates of workerd lack. */
export function parseUrl(text: string, base?: URL | string): URL | undefined {
  try {
    return new URL(text, base);
  } catch {
    return undefined;
  }
}

const IPV4 = /^(?:(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)(?:\.(?!$)|$)){4}$/;
const IPV4_IN_IPV6 = 0xffff_0000_0000n;

/**
 * The usual text of an address that may have brackets, a zone, or a port, which a proxy may have
 * obfuscated as in `:_a1`. Anything else is refused.
 */
export function normalizeAddress(text: string): string | undefined {
  if (IPV4.test(text)) return text;
  if (text.length > 80) return undefined;
  const ipv4 = /^(?:::ffff:)?(\d+\.[\d.]+)(?::\d+|:_[\w.-]+)?$/i.exec(text)?.[1];
  if (ipv4) return IPV4.test(ipv4) ? ipv4 : undefined;

  const ipv6 = (/^\[(.*)\](?::\d+|:_[\w.-]+)?$/.exec(text)?.[1] ?? text).replace(/%[\w.-]+$/, "");
  const canonical = /^[\da-f:.]+$/i.test(ipv6) &&
    parseUrl(`http://[${ipv6}]`)?.hostname.slice(1, -1);
  if (!canonical) return undefined;
  const bits = toBits(canonical);
  if (bits >> 32n << 32n !== IPV4_IN_IPV6) return canonical;
  return [24n, 16n, 8n, 0n].map((shift) => bits >> shift & 0xffn).join(".");
}

/** A normalized address as 128 bits. An IPv4 address takes its place within IPv6. */
function toBits(address: string): bigint {
  if (address.includes(".")) {
    return IPV4_IN_IPV6 | address.split(".").reduce((bits, part) => bits << 8n | BigInt(part), 0n);
  }
  const [before = [], after = []] = address.split("::").map((half) => half ? half.split(":") : []);
  const groups = [...before, ...Array(8 - before.length - after.length).fill("0"), ...after];
  return groups.reduce((bits, group) => bits << 16n | BigInt(`0x${group}`), 0n);
}

/** A test for the normalized addresses within `range`, which is an address or a CIDR block. */
export function parseRange(range: string): ((address: string) => boolean) | undefined {
  const [, given = "", length] = /^([^/]+)(?:\/(\d+))?$/.exec(range.trim()) ?? [];
  const base = normalizeAddress(given);
  const width = given.includes(":") ? 128 : 32;
  if (!base || Number(length) > width) return undefined;
  const free = BigInt(width - Number(length ?? width));
  const network = toBits(base) >> free;
  return (address) => toBits(address) >> free === network;
}
