/** Some frameworks throw in order to answer, as for a redirect. What they throw is no failure. */

import { isObject } from "../../internal/options.ts";
import { isError } from "../../record/builtins.ts";

/** The `digest` of Next's errors for `redirect`, and for `notFound`, `forbidden` and `unauthorized`. */
const NEXT_DIGEST = /^NEXT_(?:REDIRECT;[^]*;(3\d\d);|HTTP_ERROR_FALLBACK;(4\d\d)|NOT_FOUND)$/;

/**
 * The status that `thrown` asks for, if it is an answer. Any other Error is none, since its `status` may
 * be what another server said to an HTTP client.
 */
export function statusOfThrown(thrown: unknown): number | undefined {
  try {
    if (thrown instanceof Response) return thrown.status || undefined;
    if (!isObject(thrown)) return undefined;
    if (isError(thrown)) {
      const match = typeof thrown.digest === "string" && NEXT_DIGEST.exec(thrown.digest);
      return match ? Number(match[1] ?? match[2] ?? 404) : undefined;
    }
    const { status } = thrown;
    return typeof status === "number" && /^[34]\d\d$/.test(`${status}`) ? status : undefined;
  } catch {
    return undefined; // A getter has thrown.
  }
}
