import type { Check } from "../../internal/options.ts";
import type { Address, TlsOptions } from "../../internal/runtime/sockets.ts";

/** Where a socket leads. */
export interface SocketOptions {
  /** Defaults to `"unix"` with a `path`, to `"tls"` with `tls`, and otherwise to `"tcp"`. */
  transport?: "tcp" | "tls" | "udp" | "unix";
  /** The name or address of the other side. Defaults to `"localhost"`. */
  host?: string;
  /** Its port. */
  port?: number;
  /** The path of a Unix socket. */
  path?: string;
  /** Certificates for TLS. The server's is checked by default. */
  tls?: TlsOptions;
}

/** The names of the {@linkcode SocketOptions}. */
export const SOCKET_OPTIONS: readonly string[] = ["transport", "host", "port", "path", "tls"];

const TLS_OPTIONS = ["ca", "cert", "key", "servername", "rejectUnauthorized"];

function checkTls(tls: TlsOptions, check: Check): TlsOptions {
  const { servername, rejectUnauthorized = true } = check.options(tls, TLS_OPTIONS, "tls");
  check.optionalText("tls.servername", servername);
  check.boolean("tls.rejectUnauthorized", rejectUnauthorized);
  for (const name of ["ca", "cert", "key"] as const) {
    if ([tls[name] ?? []].flat().every((pem) => String(pem).includes("-----BEGIN "))) continue;
    check.refuse(`tls.${name} must be the text of a PEM file, and not its path`);
  }
  return tls;
}

export function readAddress(options: SocketOptions, check: Check): Address {
  const { host = "localhost", port, path, tls } = options;
  const implied = path !== undefined ? "unix" : tls ? "tls" : "tcp";
  const transport = check
    .oneOf("transport", options.transport ?? implied, ["tcp", "tls", "udp", "unix"] as const);
  const unused = transport === "unix"
    ? ["host", "port", "tls"]
    : ["path", ...transport === "tls" ? [] : ["tls"]];
  for (const name of unused as (keyof SocketOptions)[]) {
    if (options[name] !== undefined) {
      check.refuse(`${name} has no use with the transport "${transport}"`);
    }
  }
  if (transport === "unix") return { transport, path: check.text("path", path) };

  if (/[\s/@]|^[^:]*:\d+$/.test(check.text("host", host))) {
    check.refuse("host must be only a name or an address, with no scheme, user or port");
  }
  return {
    transport,
    host: host.replace(/^\[(.*)\]$/, "$1"),
    port: check.integer("port", port, { min: 1, max: 65535 }),
    tls: tls === undefined ? tls : checkTls(tls, check),
  };
}

/** An address as it stands in a message. */
export function describeAddress(address: Address): string {
  if (address.transport === "unix") return `socket "${address.path}"`;
  const { transport, host, port } = address;
  return `${transport}://${host.includes(":") ? `[${host}]` : host}:${port}`;
}
