import { requireBuiltin } from "./host.ts";

/** A thread that holds the lock for this long has been terminated. */
const LONGEST_WAIT_MS = 250;

interface Lock {
  /** Each thread offers a lock of its own, and all settle on the one with the lowest number. */
  readonly number: number;
  readonly cell: Int32Array;
}

/**
 * Makes a function that runs a short task while no other thread of the process runs one under `name`.
 * The threads have no parent in common that could hand out a lock, so they find each other on a channel,
 * which takes a turn of their event loops.
 */
export function threadLock(name: string): (task: () => void) => void {
  let lock: Lock = { number: Math.random(), cell: new Int32Array(new SharedArrayBuffer(4)) };
  const channel = new (requireBuiltin("node:worker_threads").BroadcastChannel)(`spillway: ${name}`);
  channel.onmessage = (event) => {
    const offered: Lock = (event as MessageEvent).data;
    if (offered.number < lock.number) lock = offered;
    else if (offered.number > lock.number) channel.postMessage(lock);
  };
  channel.unref();
  channel.postMessage(lock);

  return (task) => {
    const { cell } = lock;
    while (Atomics.exchange(cell, 0, 1) === 1) {
      if (Atomics.wait(cell, 0, 1, LONGEST_WAIT_MS) === "timed-out") break;
    }
    try {
      task();
    } finally {
      Atomics.store(cell, 0, 0);
      Atomics.notify(cell, 0);
    }
  };
}
