import { deno, isPermitted, nodeProcess, processId, systemPath } from "./host.ts";
import { exitProcess } from "./process_end.ts";
import { after, nextTurn, pause } from "./timers.ts";

const SIGNALS = { SIGINT: 2, SIGTERM: 15 } as const;
const SIGNAL_EXIT = Symbol.for("signal-exit emitter");

/** A signal that asks a process to stop. */
export type StopSignal = keyof typeof SIGNALS;

/**
 * How many of the listeners for `signal` decide what the program then does. Those of the package
 * signal-exit do not count, because they only end the program if no other listener is left.
 */
export function countHandlers(signal: StopSignal): number {
  const process = nodeProcess();
  if (!process) return 0;
  // Its versions 4 and 3 each keep a count of their loaded copies.
  const emitters: ({ count?: number } | undefined)[] = [
    Reflect.get(globalThis, SIGNAL_EXIT),
    Reflect.get(process, "__signal_exit_emitter__"),
  ];
  return emitters.reduce((left, each) => left - (each?.count ?? 0), process.listenerCount(signal));
}

/**
 * Calls `listener` on SIGINT and SIGTERM, until the returned function is called. `handled` says
 * whether the program has a handler of its own from `process.on` or `process.once`.
 */
export function listenForSignals(
  listener: (signal: StopSignal, handled: boolean) => void,
): () => void {
  const process = nodeProcess();
  // A handler from `once` that ran before ours is gone by then, so its removal is what shows it.
  let justRemoved: unknown;
  const noteRemoval = (event: unknown): void => {
    justRemoved = event;
    nextTurn(() => justRemoved = undefined);
  };
  process?.on("removeListener", noteRemoval);
  const removers = (Object.keys(SIGNALS) as StopSignal[]).map((signal) => {
    const handler = (): void =>
      listener(signal, justRemoved === signal || countHandlers(signal) > 1);
    process?.prependListener(signal, handler);
    return () => process?.off(signal, handler);
  });
  return () => {
    process?.off("removeListener", noteRemoval);
    removers.forEach((remove) => remove());
  };
}

/** A signal that this process sends itself has reached its listeners by this time. */
const DELIVERY_MS = 1000;

/** Sends `signal` to this process, or exits with the shell's status for it where that would not end it. */
export function raise(signal: StopSignal): void {
  const status = 128 + SIGNALS[signal];
  // The first process of a container is never given a signal that it has no handler for.
  // The hooks of signal-exit run at `process.exit`, but not at Deno's own exit.
  if (processId() === 1) return nodeProcess()?.exit(status);
  try {
    nodeProcess()?.kill(processId()!, signal);
    // A listener of signal-exit may be left, which needs the program alive to end it by the signal.
    after(DELIVERY_MS, () => {});
  } catch {
    exitProcess(status);
  }
}

/** Deno's watcher restarts the program half a second after its SIGTERM. This is well past that. */
const RESTART_MS = 1000;

/** Only the command line tells, and only Linux shows that, to a program with all permissions. */
function mayBeWatched(): boolean {
  try {
    const path = systemPath("proc/self/cmdline");
    return !isPermitted({ name: "read", path }) ||
      /^[^\0]*\0watch\0|\0--(watch|watch-hmr|hmr|unstable-hmr)[\0=]/.test(
        Deno.readTextFileSync(path),
      );
  } catch {
    return true;
  }
}

/**
 * Resolves once `signal` is known to be real. Before a restart, `deno run --watch` calls the handlers
 * of SIGTERM just as the signal would, and raising it then would end the watcher.
 */
export function confirmed(signal: StopSignal): Promise<void> | undefined {
  return deno && signal === "SIGTERM" && mayBeWatched() ? pause(RESTART_MS) : undefined;
}
