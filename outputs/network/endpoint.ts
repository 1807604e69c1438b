import { parseUrl } from "../../internal/addresses.ts";
import type { Check } from "../../internal/options.ts";
import { Warning } from "../../internal/report.ts";
import { fetchUsesNodeSockets } from "../../internal/runtime/host.ts";
import {
  isPageLeaving,
  keepaliveRoom,
  pageAddress,
  watchPage,
  whilePageStays,
} from "../../internal/runtime/page.ts";
import { later, realTicks } from "../../internal/runtime/timers.ts";
import { escapeUnsafe, head, messageOf } from "../../internal/text.ts";
import { toBase64 } from "../../record/builtins.ts";
import { credentials } from "../../record/masking/credentials.ts";
import { REDACTED } from "../../record/masking/secret.ts";
import { ByteBuffer } from "../formats/byte_buffer.ts";
import { deliverBeforeEnd } from "../streams/ending.ts";

/** What a server said. */
export interface Answer {
  readonly status: number;
  readonly headers: Headers;
  /** The body, or the start of a huge one. */
  readonly bytes: Uint8Array;
  readonly text: string;
  readonly isCut: boolean;
}

/** The body of a request. */
export interface Body {
  readonly bytes: Uint8Array;
  readonly isGzipped: boolean;
}

const MOST_REDIRECTS = 3;
/** A success can list each record, as Elastic's does. Of a refusal only the reason is wanted. */
const LONGEST_SUCCESS = 8 * 1024 * 1024;
const LONGEST_REFUSAL = 64 * 1024;

/** Checks the argument called `name`, which may hold credentials and so is never quoted. */
export function readUrl(name: string, given: unknown, check: Check): URL {
  const url = parseUrl(String(given), given ? pageAddress() : undefined);
  if (url?.protocol === "http:" || url?.protocol === "https:") return url;
  return check.refuse(`${name} must be a URL that starts with http:// or https://`);
}

/** Checks headers, and never quotes one. */
export function readHeaders(given: HeadersInit | undefined, check: Check): Headers {
  try {
    return new Headers(given);
  } catch {
    return check.refuse("headers must hold valid header names and values");
  }
}

/** A URL to post to, with its credentials, which it shows to no one else and in no message. */
export class Endpoint {
  /** Only the origin, since a path or a query can hold a token. */
  readonly name: string;
  readonly #url: URL;
  readonly #headers: Headers;
  readonly #timeout: number;
  readonly #secrets: Secrets;

  constructor(url: URL, headers: HeadersInit | undefined, timeout: number, check: Check) {
    this.#headers = readHeaders(headers, check);
    // A variable that is not set would be sent as the word "undefined".
    for (const [name, value] of this.#headers) {
      if (/(^| )undefined$/.test(value)) check.refuse(`the header ${name} is undefined`);
    }
    const user = decode(`${url.username}:${url.password}`);
    if (user !== ":" && !this.#headers.has("authorization")) {
      this.#headers.set("authorization", `Basic ${toBase64(new TextEncoder().encode(user))}`);
    }
    this.#secrets = new Secrets(url);
    for (const [name, value] of this.#headers) this.#secrets.addHeader(name, value);

    this.#url = new URL(url);
    this.#url.username = this.#url.password = "";
    this.name = url.origin;
    this.#timeout = timeout;
    watchPage(() => void deliverBeforeEnd());
  }

  /** Sets a header, unless the caller has given it. */
  setDefault(name: string, value: string): void {
    if (this.#headers.has(name)) return;
    this.#headers.set(name, value);
    this.#secrets.addHeader(name, value);
  }

  /** An error for a warning that came with a success. */
  warning(said: string): Error {
    return new Warning(`Sent records to ${this.name}, which warns: ${this.#secrets.quote(said)}`);
  }

  /** An error for a failed delivery. It has no `cause`, since that could show the whole URL. */
  failure(reason: unknown): Error {
    const cause = (reason as Error | undefined)?.cause;
    const text = typeof reason === "string" ? reason : messageOf(reason);
    const whole = text + (cause ? `: ${messageOf(cause)}` : "");
    const said = this.#secrets.quote(whole.replaceAll(`(${this.#url.href})`, `(${this.name}/…)`));
    return new Error(`Cannot send records to ${this.name}: ${said}`);
  }

  /**
   * Posts `body`. When a browser's page leaves, no answer can come. A request that outlives the page is then
   * taken as accepted, and one that is too large for that is taken as refused, so that it is halved.
   */
  async post(body: Body, abandoned: AbortSignal): Promise<Answer> {
    const { length } = body.bytes;
    const keepalive = length < keepaliveRoom();
    const answer = (keepalive || !isPageLeaving()) &&
      await whilePageStays(this.#request(body, abandoned, keepalive), keepalive ? length : 0);
    const [status, text] = keepalive ? [202, ""] : [413, "a page that leaves can send only 64 KiB"];
    return answer ||
      { status, headers: new Headers(), bytes: new Uint8Array(), text, isCut: false };
  }

  /** A redirect is followed only if it keeps the method and stays on the origin. */
  async #request(body: Body, abandoned: AbortSignal, keepalive: boolean): Promise<Answer> {
    if (fetchUsesNodeSockets()) await realTicks(abandoned);
    const timeout = new AbortController();
    const cancel = later(this.#timeout, () => timeout.abort(new Error("the request timed out")));
    const headers = new Headers(this.#headers);
    if (body.isGzipped) headers.set("content-encoding", "gzip");
    const init = {
      method: "POST",
      headers,
      body: body.bytes as Uint8Array<ArrayBuffer>,
      // On Bun, `keepalive: false` would close the connection after each request.
      ...keepalive && { keepalive },
      redirect: "manual",
      signal: AbortSignal.any([abandoned, timeout.signal]),
    } as const;
    try {
      for (let url = this.#url, redirects = 0;; redirects++) {
        const response = await fetch(url, init);
        const { status, headers } = response;
        const most = response.ok ? LONGEST_SUCCESS : LONGEST_REFUSAL;
        const bytes = await startOf(response, most);
        const text = new TextDecoder().decode(bytes);
        const answer = { status, headers, bytes, text, isCut: bytes.length > most };
        const location = (status === 307 || status === 308) && headers.get("location");
        const next = location && redirects < MOST_REDIRECTS && parseUrl(location, url);
        if (!next || next.origin !== this.#url.origin) return answer;
        url = next;
      }
    } finally {
      cancel();
    }
  }
}

/** Reads a bounded part of a body. The status stands even if the body breaks off. */
async function startOf({ body }: Response, most: number): Promise<Uint8Array> {
  const read = new ByteBuffer();
  try {
    for await (const bytes of body ?? []) {
      read.append(bytes);
      if (read.length > most) break;
    }
  } catch { /* What was read is all there is. */ }
  return read.bytes.subarray(0, read.length);
}

// The credentials of one endpoint, so that they can be kept out of what its server echoes.

const HARMLESS_HEADER = /^(accept|content|user-agent)(-|$)/;
/** A value shorter than this could be a part of any word, and is masked only where it stands alone. */
const SHORT = 8;
const LONGEST_QUOTE = 300;

export function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function decodeBasic(header: string): string {
  try {
    return /^basic /i.test(header) ? atob(header.slice(6)) : "";
  } catch {
    return "";
  }
}

export class Secrets {
  readonly #known = new Set<string>();

  constructor({ username, password, pathname, search, searchParams }: URL) {
    const tokens = pathname.split("/").filter((part) => part.length >= 16 || /[\dA-Z]/.test(part));
    const written = search.split("&").map((pair) => pair.slice(pair.indexOf("=") + 1));
    this.#add(...tokens, ...written, ...searchParams.values());
    this.#add(decode(username), decode(password));
  }

  /** Notes a header's value and each part of it, apart from its scheme. */
  addHeader(name: string, value: string): void {
    if (HARMLESS_HEADER.test(name)) return;
    const words = `${value.replace(/^[a-z]+ (?=\S)/i, "")} ${decodeBasic(value)}`.split(/[\s,;]+/);
    this.#add(
      ...words,
      ...words.flatMap((word) => word.replace(/^\w+=(?=[^=])/, "").split(/[:"']/)),
    );
  }

  #add(...secrets: string[]): void {
    for (const secret of secrets.filter(({ length }) => length > 3)) {
      this.#known.add(secret).add(encodeURIComponent(secret.toWellFormed()))
        .add(secret.replaceAll("/", "\\/"));
    }
  }

  /** What a server or the runtime said, as one short line with no credential in it. */
  quote(said: string): string {
    // The cut comes last, since half of a secret would not be found.
    for (const secret of [...this.#known].sort((a, b) => b.length - a.length)) {
      said = said.replaceAll(secret, (found, at: number, whole: string) => {
        const around = (whole[at - 1] ?? "") + (whole[at + found.length] ?? "");
        return found.length < SHORT && /[a-z]/i.test(around) ? found : REDACTED;
      });
    }
    const line = credentials().text(head(said, 64 * 1024)).replace(/\s+/g, " ").trim();
    return head(escapeUnsafe(head(line, LONGEST_QUOTE)), LONGEST_QUOTE);
  }
}
