import { isolatesRequests } from "./host.ts";
import { soon } from "./timers.ts";

/**
 * Runs tasks in the async context that this module was loaded in, which belongs to no request and no
 * trace. A promise's callback runs in the context in which it was attached, whoever resolves it, so
 * one is always kept waiting. That leaves every `AsyncLocalStorage` behind without loading any.
 */
class Relay {
  #tasks: (() => void)[] = [];
  #wake!: () => void;

  constructor() {
    this.#listen();
  }

  #listen(): void {
    new Promise<void>((resolve) => this.#wake = resolve).then(() => {
      const tasks = this.#tasks;
      this.#tasks = [];
      this.#listen();
      // Each gets a callback of its own, since Deno's `fetch` leaves its span active as it returns.
      for (const task of tasks) soon(task);
    });
  }

  run(task: () => Promise<void>): Promise<void> {
    this.#wake();
    return new Promise((resolve) => this.#tasks.push(() => resolve(task())));
  }
}

const relay = new Relay();

/** Runs `task` in a moment, apart from the caller's context, so that its spans join no one's trace. */
export function detached(task: () => Promise<void>): Promise<void> {
  // On workerd, a task that left its request could do no I/O.
  return isolatesRequests() ? task() : relay.run(task);
}
