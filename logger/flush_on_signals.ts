import { Check } from "../internal/options.ts";
import { processWide } from "../internal/runtime/process_wide.ts";
import {
  confirmed,
  listenForSignals,
  raise,
  type StopSignal,
} from "../internal/runtime/signals.ts";
import { disposable, type Undo } from "../internal/undo.ts";
import { drainAtExit } from "../outputs/streams/ending.ts";
import { checkLogger } from "./default_logger.ts";
import type { Logger } from "./logger.ts";

/** What a signal does to one logger, which may belong to another copy of this package. */
interface Watch {
  flush(): unknown;
  /** Unless `isCertain` is false, the program ends next. */
  deliverAll(isCertain?: boolean): unknown;
  drainAtExit(): void;
}

/** One listener serves all loggers, so that none ends the process while another is flushing. */
function shared(): { watches: Set<Watch>; stopListening?: () => void } {
  return processWide("signal watches", () => ({ watches: new Set() }));
}

function stop(): void {
  shared().stopListening?.();
  shared().stopListening = undefined;
}

async function onSignal(signal: StopSignal, handled: boolean): Promise<void> {
  const watches = [...shared().watches];
  if (handled) return watches.forEach((watch) => watch.flush());

  // signal-exit would end the process before the flush, if it found itself the only listener now.
  await Promise.resolve();
  stop(); // A second signal now ends the process at once.
  const deliver = (isCertain: boolean): Promise<unknown> =>
    Promise.all(watches.map((watch) => watch.deliverAll(isCertain)));
  const real = confirmed(signal);
  // The program runs on while the signal is in doubt, and so may log more.
  await Promise.all([deliver(!real), real?.then(() => deliver(true))]);
  for (const watch of watches) watch.drainAtExit();
  raise(signal);
}

/**
 * Makes SIGINT and SIGTERM flush `logger`, after which the process ends as it would have. If the
 * program has its own handler from `process.on`, that still decides when to end. The returned
 * function undoes this, when it is called or disposed of. A container's first process cannot be
 * ended by the signal, so it exits with 128 plus the signal's number.
 *
 * Deno's watcher announces a restart with a SIGTERM that looks real, and would die of a real one.
 * So on Deno the program runs for one more second after SIGTERM, unless it can be seen that there
 * is no watcher: on Linux, with `--allow-all`. As with any handler of SIGTERM, a restart takes half
 * a second more.
 */
export function flushOnSignals(logger: Logger): Undo {
  const node = checkLogger(logger, new Check("flush on signals"));
  const watch = {
    flush: () => node.flush(),
    deliverAll: (isCertain?: boolean) => node.core.deliverAll(isCertain),
    drainAtExit,
  };
  const { watches } = shared();
  watches.add(watch);
  shared().stopListening ??= listenForSignals(onSignal);

  function undo(): void {
    watches.delete(watch);
    if (watches.size === 0) stop();
  }
  return disposable(undo);
}
