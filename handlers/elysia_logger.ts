import { Check } from "../internal/options.ts";
import { reportToStderr } from "../internal/report.ts";
import { head } from "../internal/text.ts";
import type { Reply } from "./handler.ts";
import { requestLogger } from "./log_requests.ts";
import { requestLogOf } from "./request_context.ts";
import type { RequestLog } from "./request_log.ts";
import type { LogRequestsOptions } from "./request_options.ts";

type Fetch = (request: Request, ...rest: unknown[]) => Reply | Promise<Reply>;

interface Context {
  readonly request: Request;
  readonly route?: string;
  readonly code?: string | number;
  readonly error?: unknown;
}

interface ValidationError {
  readonly type?: string;
  readonly valueError?: { readonly path?: string; readonly message?: string };
}

/** Elysia's own error quotes all that the client sent, several times over. */
function withoutInput(
  { type, valueError: { path = "", message = "" } = {} }: ValidationError,
): object {
  const text = head(`Invalid ${type}${path && ` at ${path}`}${message && ` (${message})`}`, 200);
  return { name: "ValidationError", message: text, stack: "", code: "VALIDATION" };
}

/** The part of Elysia that is used. Its own types are too deep to be matched by their structure. */
interface Elysia {
  getServer?(): unknown;
  wrap(wrapper: (fetch: Fetch) => Fetch): unknown;
  on(scope: { as: "global" }, event: string, hook: (context: Context) => void): unknown;
}

/**
 * {@linkcode logRequests} for Elysia, with the `route` and the thrown error on the access record. Use
 * it before any route, hook or other plugin.
 *
 * ```ts
 * import { elysiaLogger } from "@spillway/log";
 * import { Elysia } from "elysia";
 *
 * const app = new Elysia().use(elysiaLogger()).get("/orders/:id", () => "ok");
 * await app.handle(new Request("http://localhost/orders/7"));
 * ```
 *
 * A validation error is logged without the input that it quotes, and a thrown `status(403)` is a
 * response, not an error. As with any plugin that wraps requests, Bun no longer serves Elysia's
 * static routes by itself, and so gives them no `ETag`.
 *
 * An app that is added with `mount` gets a request of its own, so give the adapter only to the
 * outer app.
 *
 * On Deno, Elysia does not pass on the client's address. There, and with `aot: false`, also call
 * `logServers`.
 */
export function elysiaLogger(
  options: LogRequestsOptions = {},
): <App extends object>(app: App) => App {
  const check = new Check("create Elysia logger");
  const handle = requestLogger(options, check)(
    (request: Request, _server: unknown, fetch: Fetch, rest: unknown[]) => fetch(request, ...rest),
  );
  let hasReported = false;

  function noteRoute(request: Request, route: string | undefined): RequestLog | undefined {
    const requestLog = requestLogOf(request);
    if (requestLog) requestLog.route ??= route;
    else if (!hasReported) {
      hasReported = true;
      reportToStderr(
        new Error("Cannot log Elysia's requests with aot: false: use logRequests(app.fetch) too"),
      );
    }
    return requestLog;
  }

  return (given) => {
    const app = given as Elysia;
    check.function("the app's wrap", app?.wrap);
    app.wrap((fetch) => (request, ...rest) => handle(request, app.getServer?.(), fetch, rest));
    // Elysia reads a hook's source to learn what it needs. One that took the whole context would
    // make it parse every body.
    app.on({ as: "global" }, "transform", ({ request, route }) => void noteRoute(request, route));
    app.on({ as: "global" }, "error", ({ request, route, code, error }) => {
      const requestLog = noteRoute(request, route);
      // A thrown `status(404)` is a response, and no route at all is no error of the program's.
      const isAnswer = !(error instanceof Error) && typeof code === "number";
      if (isAnswer || (!route && code === "NOT_FOUND")) return;
      requestLog?.fail(code === "VALIDATION" ? withoutInput(error as ValidationError) : error);
    });
    return given;
  };
}
