import { Check } from "../../internal/options.ts";
import { ByteWriter, connect } from "../destinations/byte_writer.ts";
import { WriterLoop } from "../streams/writer_loop.ts";
import { readAddress, SOCKET_OPTIONS, type SocketOptions } from "./address.ts";
import { SocketSink } from "./socket_sink.ts";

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
