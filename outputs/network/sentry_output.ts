import { Check, unlessEmpty } from "../../internal/options.ts";
import { hostname } from "../../internal/runtime/host.ts";
import { now } from "../../internal/runtime/real_time.ts";
import type { Level } from "../../record/level.ts";
import { wellFormedJson } from "../formats/json_value.ts";
import { minLevelOutput } from "../routing.ts";
import type { ManagedOutput } from "../streams/output.ts";
import { type Answer, readUrl } from "./endpoint.ts";
import { DELIVERY_OPTIONS, type DeliveryOptions, openHttp } from "./http_output.ts";
import { retryAfter } from "./http_sink.ts";
import { DETAILS, sentryEvent } from "./sentry_event.ts";

/** Options for {@linkcode sentryOutput}. */
export interface SentryOptions extends DeliveryOptions {
  /** The project's DSN, as in `https://key@sentry.example/42`. */
  dsn: string;
  /** The least severe level that is sent. Defaults to `"error"`. */
  level?: Level;
  /** The version of the program. */
  release?: string;
  /** Where it runs, such as `"production"`. */
  environment?: string;
}

const DEFAULT_LIMIT_MS = 60_000;
const LARGEST_EVENT = 1024 * 1024;

/** For how many milliseconds an answer forbids further events. */
function limitOf({ status, headers }: Answer): number {
  const limits = headers.get("x-sentry-rate-limits");
  if (!limits) return status === 429 ? retryAfter(headers) ?? DEFAULT_LIMIT_MS : 0;
  return Math.max(
    0,
    ...limits.split(",").filter((limit) => limit.trim()).map((limit) => {
      const [seconds, categories = ""] = limit.trim().split(":");
      const applies = !categories ||
        categories.split(";").some((name) => name === "error" || name === "default");
      const ms = 1000 * parseFloat(seconds!);
      return applies ? Number.isNaN(ms) ? DEFAULT_LIMIT_MS : ms : 0;
    }),
  );
}

/**
 * Sends each record at `level` and above to Sentry as an event, with its error's chain of causes and
 * parsed frames. While Sentry's rate limit lasts, records are counted as failed and not sent.
 *
 * - The fields are the event's `extra`. In a request it also has the method, the path, the query,
 *   the user agent and the referer, and `ip` as the user's address.
 * - The access record of a 5xx is grouped by its route, and its error is marked as unhandled. With
 *   no route and no error, it is grouped by its method and status.
 * - An event that would pass Sentry's 1 MiB has its texts cut, and then its fields. Its frames
 *   stay.
 * - Only network errors are retried, under the same event id.
 */
export function sentryOutput(options: SentryOptions): ManagedOutput {
  const check = new Check("create Sentry output");
  const { dsn, level, release, environment, ...delivery } = check
    .options(options, ["dsn", "level", "release", "environment", ...DELIVERY_OPTIONS]);
  check.optionalText("release", release);
  check.optionalText("environment", environment);
  const { origin, username: key, pathname } = readUrl("dsn", dsn, check);
  const [, prefix, project] = /^(.*)\/([\w-]+)\/?$/.exec(pathname) ?? [];
  if (!key || !project) check.refuse("dsn must have the form https://key@host/project");
  const url = new URL(`${origin}${prefix}/api/${project}/envelope/`);
  const server_name = hostname();
  let limitedUntil = 0;

  // An envelope holds one event, so each record is a request.
  const output = openHttp(
    url,
    {
      contentType: "application/x-sentry-envelope",
      leastRecordSize: 1024,
      headers: { "x-sentry-auth": `Sentry sentry_version=7, sentry_key=${key}` },
      encoder: {
        encode(entry, out) {
          const event_id = crypto.randomUUID().replaceAll("-", "");
          const start = out.length;
          for (const detail of DETAILS) {
            const event = {
              event_id,
              release,
              environment,
              server_name,
              ...sentryEvent(entry, detail),
            };
            out.rewind(start);
            out.utf8(`{"event_id":"${event_id}"}\n{"type":"event"}\n${wellFormedJson(event)}\n`);
            if (out.length - start <= LARGEST_EVENT) break;
          }
        },
      },
      // Sentry's rule for SDKs: what the server has answered is never sent again.
      retries: () => false,
      limit: () =>
        now() < limitedUntil
          ? { reason: "Sentry's rate limit is in force", ms: limitedUntil - now() }
          : undefined,
      notice(answer) {
        limitedUntil = Math.max(limitedUntil, now() + limitOf(answer));
      },
    },
    { ...delivery, batch: { count: 1 } },
    check,
  );
  return minLevelOutput(unlessEmpty(level) ?? "error", output);
}
