import { Check } from "../../internal/options.ts";
import { backoff } from "../../internal/outage.ts";
import { failure } from "../../internal/report.ts";
import { errorCode, isolatesRequests } from "../../internal/runtime/host.ts";
import { Hold } from "../../internal/runtime/open_destinations.ts";
import {
  type Address,
  connectSocket,
  type Link,
  openLocalDatagrams,
} from "../../internal/runtime/sockets.ts";
import { type Cancel, later, now, realTicks, sleep } from "../../internal/runtime/timers.ts";
import { ByteWriter, connect } from "../destinations/byte_writer.ts";
import type { Chunk } from "../streams/chunk.ts";
import { type Delivery, track, type Unfinished, untrack } from "../streams/ending.ts";
import type { Outcome } from "../streams/output.ts";
import { type Sink, WriterLoop } from "../streams/writer_loop.ts";
import { describeAddress, readAddress, SOCKET_OPTIONS, type SocketOptions } from "./address.ts";
import { Tries } from "./tries.ts";

/** One write to a stream takes whole records up to this size, which bounds what a reset costs. */
const RUN_SIZE = 16 * 1024;
const DELAYS = { minDelay: 100, maxDelay: 3000 };
/** A connection that lasts this long has ended the outage, and the delays start over. */
const STEADY_MS = 1000;
/** A connection that takes nothing for this long is given up. It could keep the process alive. */
const STALL_MS = 10_000;

/** What a protocol adds to a plain socket. */
export interface Dialect {
  /** The bytes to send on a link of `kind` for the records of `chunk` from the next one to `end`. */
  frame?(chunk: Chunk, end: number, kind: Link["kind"]): Uint8Array;
  /** Reaches a Unix datagram socket where the runtime cannot. */
  relay?(path: string): Promise<Link>;
}

/**
 * A socket that connects when it is first needed, and again whenever it breaks. Records wait while
 * it is down. Those of a write that fails are counted as failed and never sent again, so none
 * arrives twice, unless they are spooled. A new connection always starts with a whole record.
 */
export class SocketSink implements Sink, Unfinished {
  readonly name: string;

  readonly #tries = new Tries();
  readonly #address: Address;
  readonly #dialect: Dialect;
  readonly #closing = new AbortController();
  readonly #hold: Hold;
  #link: Link | undefined;
  /** The end of the last connection, which the next waits for so that the two stay in order. */
  #ended: Promise<void> | undefined;
  #connectedAt = 0;
  #failures = 0;
  #isSending = false;

  constructor(address: Address, dialect: Dialect = {}) {
    this.name = describeAddress(address);
    this.#address = address;
    this.#dialect = dialect;
    this.#hold = new Hold(this.name, () => void this.deliverBeforeEnd());
  }

  waitAtEnd(delivery: Delivery): Promise<boolean> {
    return this.#tries.waitAtEnd(delivery);
  }

  async write(chunk: Chunk): Promise<void> {
    if (this.#closing.signal.aborted) throw new Error("the writer is closed");
    this.#isSending = true;
    try {
      while (!chunk.done) {
        await realTicks(chunk.abandoned);
        if (chunk.done) return;
        if (this.#link?.broken) this.#discardLink(chunk);
        if (this.#link) await this.#send(this.#link, chunk);
        else await this.#connect(chunk);
      }
    } finally {
      this.#isSending = false;
      // There a connection is of no use to the next request.
      if (isolatesRequests()) this.#takeLink()?.end();
    }
  }

  interrupt(): void {
    this.#takeLink();
  }

  #takeLink(): Link | undefined {
    const link = this.#link;
    this.#link = undefined;
    this.#hold.closed();
    untrack(this);
    return link;
  }

  #discardLink(chunk: Chunk): void {
    const link = this.#takeLink()!;
    const lasted = (link.brokenAt ?? now()) - this.#connectedAt >= STEADY_MS;
    this.#failures = lasted ? 0 : this.#failures + 1;
    // A server may close an idle stream, which harms nothing. Any other end may have cost records.
    if (!lasted || link.kind !== "stream" || errorCode(link.broken)) {
      this.#report(chunk, link.broken, 0);
    }
    link.destroy();
  }

  async #connect(chunk: Chunk): Promise<void> {
    const signal = AbortSignal.any([chunk.abandoned, this.#closing.signal]);
    if (this.#ended) await this.#ended;
    if (this.#failures > 0) await sleep(backoff(this.#failures, DELAYS), signal);
    if (this.#closing.signal.aborted) throw new Error("the writer is closed");
    if (chunk.done) return;
    try {
      this.#link = await this.#tries.reach(() => this.#open(signal), false);
      this.#connectedAt = now();
      if (this.#closing.signal.aborted) return this.#link.destroy();
      this.#hold.opened();
      // A process that ends before it has read a TLS server's greeting resets the connection.
      if (this.#address.transport === "tls" || this.#link.kind === "relay") track(this);
    } catch (error) {
      this.#failures++;
      this.#report(chunk, error, 0);
    }
  }

  async #open(signal: AbortSignal): Promise<Link> {
    const address = this.#address;
    try {
      return await connectSocket(address, signal);
    } catch (error) {
      if (address.transport !== "unix" || errorCode(error) !== "EPROTOTYPE") throw error;
      const link = openLocalDatagrams(address.path) ?? await this.#dialect.relay?.(address.path);
      if (link) return link;
      throw new Error("it takes datagrams, which only Deno with --unstable-net can send");
    }
  }

  async #send(link: Link, chunk: Chunk): Promise<void> {
    const isDatagram = link.kind.endsWith("datagram");
    const end = chunk.endOfRun(isDatagram ? 0 : RUN_SIZE);
    const bytes = this.#dialect.frame?.(chunk, end, link.kind) ??
      chunk.bytes.subarray(chunk.sent, end);
    const giveUp = (): void => link.destroy();
    let stall: Error | undefined;
    let cancel: Cancel | undefined;
    chunk.abandoned.addEventListener("abort", giveUp);
    try {
      // A long record goes in pieces, so that a slow connection is not taken for a stalled one.
      const step = isDatagram ? bytes.length : RUN_SIZE;
      for (let at = 0; at < bytes.length; at += step) {
        cancel?.();
        cancel = later(STALL_MS, () => {
          stall = new Error(`it took nothing for ${STALL_MS / 1000} seconds`);
          giveUp();
        });
        await this.#tries.reach(() => link.send(bytes.subarray(at, at + step)));
      }
      chunk.advance(end);
    } catch (error) {
      // A spooled record goes again on the next connection, unless no connection could carry it.
      const isKept = chunk.isSpooled && errorCode(error) !== "EMSGSIZE";
      this.#report(chunk, stall ?? error, isKept ? 0 : chunk.countUpTo(end));
      if (isKept) link.destroy();
    } finally {
      cancel?.();
      chunk.abandoned.removeEventListener("abort", giveUp);
    }
  }

  #report(chunk: Chunk, error: unknown, lost: number): void {
    chunk.fail(failure(`write to ${this.name}`, error), lost);
  }

  async #hangUp(): Promise<boolean> {
    await (this.#ended = this.#takeLink()?.end() ?? this.#ended);
    return true;
  }

  drainAtExit(): void {}

  deliverBeforeEnd(): Outcome {
    return this.#isSending || this.#hangUp();
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#hangUp();
  }
}

/**
 * A destination on a TCP, TLS, UDP or Unix socket. It connects at its first write, reconnects with
 * backoff, and never resumes in the middle of a record. Over UDP each record is one datagram.
 *
 * Behind an output, records wait while the other side is down. A direct `write` rejects instead.
 *
 * ```ts no-run
 * import { createLogger, logstashOutput, SocketWriter } from "@spillway/log";
 *
 * const logstash = new SocketWriter({ transport: "tcp", host: "127.0.0.1", port: 5000 });
 * await using logger = createLogger({ output: logstashOutput(logstash) });
 * logger.info("Started");
 * ```
 *
 * It reconnects after 0.1 to 3 s, and gives up a connection that takes nothing for 10 s. When one
 * breaks, the write under way (up to 16 KiB) is counted as failed, and may end in half a record.
 * The break is reported at the next write.
 */
export class SocketWriter extends ByteWriter {
  /** Checks the options. It does not connect. */
  constructor(options: SocketOptions) {
    super();
    const check = new Check("create socket writer");
    connect(
      this,
      new WriterLoop(new SocketSink(readAddress(check.options(options, SOCKET_OPTIONS), check))),
    );
  }
}
