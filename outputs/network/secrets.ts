/** The credentials of one endpoint, so that they can be kept out of what its server echoes. */

import { escapeUnsafe, head } from "../../internal/text.ts";
import { credentials } from "../../record/masking/credentials.ts";
import { REDACTED } from "../../record/masking/masking.ts";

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
    this.#add(pathname + search, ...tokens, ...written, ...searchParams.values());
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
