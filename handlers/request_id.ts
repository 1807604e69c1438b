import { Check, readHeaderName } from "../internal/options.ts";
import { newId } from "../internal/xid.ts";
import { validId } from "../logger/work/incoming_headers.ts";
import {
  type Answered,
  type Middleware,
  type Reply,
  type RequestHead,
  whenAnswered,
} from "./handler.ts";
import type { NodeRequest } from "./node_messages.ts";
import { currentRequestLog, inRequest, requestLogOf } from "./request_log.ts";
import { canCopy, copyOf } from "./response_copy.ts";

/** Options for {@linkcode requestIdHandler}. */
export interface RequestIdOptions {
  /**
   * Whether to keep the id that a request brings in the header. It is kept only if it has at most
   * 64 letters, digits and `_ . : = + / @ -`. Turn this on only behind a proxy that sets it.
   */
  reuseId?: boolean;
}

/** The id for a request: the valid one in the header `reuseFrom`, or a new one. */
export function chooseId(request: RequestHead, reuseFrom: string | undefined): string {
  return (reuseFrom && validId(request.headers.get(reuseFrom))) || newId();
}

/** Sets a header on a reply, or on a copy of one whose headers are immutable. */
function withHeader(reply: Reply, name: string, value: string): Reply {
  if (!(reply instanceof Response)) return reply;
  try {
    reply.headers.set(name, value);
    return reply;
  } catch {
    if (!canCopy(reply)) return reply;
    const copy = copyOf(reply);
    copy.headers.set(name, value);
    return copy;
  }
}

/** Sends a request's id back in a header of its reply. */
export class IdHeader implements Answered {
  readonly #header: string;
  readonly #id: string;

  constructor(header: string, id: string) {
    this.#header = header;
    this.#id = id;
  }

  replied(reply: Reply): Reply {
    return withHeader(reply, this.#header, this.#id);
  }
}

/** Gives each request an id as `field`, and sends it back in the response's `header`, if given. */
export function requestIdHandler(
  field: string,
  header?: string,
  options: RequestIdOptions = {},
): Middleware {
  const check = new Check("create request id handler");
  check.text("field", field);
  if (header !== undefined) readHeaderName("header", header, check);
  const reuse = check.boolean("reuseId", check.options(options, ["reuseId"]).reuseId ?? false);
  if (reuse && !header) check.refuse("reuseId needs the name of a header");

  return inRequest((exchange, requestLog) => {
    const id = requestLog.id ??= chooseId(exchange.request, reuse ? header : undefined);
    requestLog.logger.setField(field, id);
    if (header) requestLog.idHeader = header;
    return header ? whenAnswered(exchange, new IdHeader(header, id)) : exchange.next();
  });
}

/** The id that the middleware gave to `request`. */
export function idFromRequest(request: Request | NodeRequest): string | undefined {
  return (requestLogOf(request) ?? currentRequestLog())?.id;
}
