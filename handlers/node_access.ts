import { AccessRecord, CLIENT_LEFT, knownSize } from "./access_record.ts";
import { targetOf } from "./fields.ts";
import type { RequestHead } from "./handler.ts";
import {
  before,
  countBody,
  isCutOff,
  type NodeRequest,
  type NodeResponse,
  watchQueuedResponse,
} from "./node_messages.ts";
import { isAbort, type RequestLog } from "./request_log.ts";

/** Follows a request of `node:http` to the end of its response, and writes its access record. */
export class NodeAccess extends AccessRecord {
  readonly #log: RequestLog;
  readonly #request: NodeRequest;
  readonly #response: NodeResponse;
  readonly #countedSize: (() => number) | undefined;
  #hasThrown = false;

  constructor(
    log: RequestLog,
    head: RequestHead,
    request: NodeRequest,
    response: NodeResponse,
    { measureBody, isFrozenAtEnd }: { measureBody: boolean; isFrozenAtEnd: boolean },
  ) {
    super(log, head.method, targetOf(head));
    this.#log = log;
    this.#request = request;
    this.#response = response;
    const finished = (): void => this.#ended(true);
    const closed = (): void => this.#ended(false);
    // A frozen process would hear of the response's end only at the next request.
    if (isFrozenAtEnd) before(response, "end", finished);
    this.#countedSize = measureBody ? countBody(response) : undefined;
    before(response, "destroy", (error) => error && !log.isOver && log.fail(error));
    response.once("finish", finished);
    response.once("close", closed);
    watchQueuedResponse(request, response, closed);
  }

  /** Is told of an error that the application has thrown, and that a framework may still answer. */
  threw(error: unknown): void {
    this.#hasThrown = true;
    this.#log.fail(error);
  }

  #ended(isFinished: boolean): void {
    const log = this.#log;
    // Node emits "close" after "finish", by which time the record has been written.
    if (log.isOver) return;
    const response = this.#response;
    const isUploadCut = isCutOff(this.#request);
    if ((!isFinished || isUploadCut) && isAbort(log.fault?.error)) log.fault = undefined;
    if (isUploadCut && !log.fault) return this.write("canceled", CLIENT_LEFT);
    const code = response.statusCode;
    if (isFinished) {
      const size = knownSize(this.method, code, response.getHeader("content-length"));
      return this.write(this.statusFor(code), code, size ?? this.#countedSize?.());
    }
    // After an error it may be the server that cut the connection, as the only thing left to do.
    if (!response.headersSent) {
      return log.fault ? this.write(this.statusFor(500), 500) : this.write("canceled", CLIENT_LEFT);
    }
    const failed = log.fault || log.scope.own.struct.get("error");
    this.write(failed ? "error" : "canceled", code, this.#countedSize?.());
  }

  protected interrupt(): void {
    const { headersSent, statusCode, writableEnded } = this.#response as NodeResponse & {
      writableEnded?: boolean;
    };
    // A throw that nothing catches ends the process, with the response still open.
    if (this.#hasThrown && !writableEnded) this.write(this.statusFor(500), 500);
    else this.writeInterrupted(headersSent ? statusCode : undefined);
  }
}
