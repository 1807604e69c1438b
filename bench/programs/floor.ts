// The least that logs a request: one job, with no bound, no masking and no handling of errors.
import { AsyncLocalStorage } from "node:async_hooks";
import fs from "node:fs";

/** What `Deno.serve` or `Bun.serve` passes after the request. */
export interface Peer {
  remoteAddr?: { hostname: string };
  requestIP(request: Request): { address: string };
}
export type Fetch = (request: Request, peer: Peer) => Response | Promise<Response>;

const WRITE_EVERY_MS = 10;

export class Floor {
  /** The request's fields, as JSON text. */
  readonly #context = new AsyncLocalStorage<string>();
  readonly #fd: number;
  #lines = "";
  #lastId = 0;
  #time = 0;
  #timeText = "";

  constructor(path?: string) {
    this.#fd = path ? fs.openSync(path, "a") : 1;
  }

  #now(): string {
    const time = Date.now();
    if (time !== this.#time) this.#timeText = new Date(this.#time = time).toISOString();
    return this.#timeText;
  }

  #write(message: string, bound: string | undefined, fields: string): void {
    if (!this.#lines) setTimeout(this.flush, WRITE_EVERY_MS);
    this.#lines +=
      `{"time":"${this.#now()}","level":"info","message":"${message}",${bound},${fields}}\n`;
  }

  readonly flush = (): void => {
    fs.writeFileSync(this.#fd, this.#lines);
    this.#lines = "";
  };

  info({ items }: { items: number }, message: string): void {
    this.#write(message, this.#context.getStore(), `"items":${items}`);
  }

  wrap(handler: () => Promise<Response>): Fetch {
    return async (request, peer) => {
      const start = performance.now();
      const id = String(++this.#lastId);
      const { method } = request;
      const url = request.url.slice(request.url.indexOf("/", 8));
      const ip = peer.remoteAddr?.hostname ?? peer.requestIP(request).address;
      const agent = JSON.stringify(request.headers.get("user-agent"));
      const bound =
        `"req_id":"${id}","method":"${method}","url":"${url}","ip":"${ip}","user_agent":${agent}`;
      const response = await this.#context.run(bound, handler);
      response.headers.set("Request-Id", id);
      const duration = Math.round((performance.now() - start) * 1000) / 1e6;
      const fields = `"type":"access","status":"ok","status_code":200,"duration":${duration}`;
      this.#write(`${method} ${url} 200`, bound, fields);
      return response;
    };
  }
}
