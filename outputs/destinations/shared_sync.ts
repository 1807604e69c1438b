/** Lets all who need a sync at about the same time share one. */
export class SharedSync {
  readonly #sync: () => Promise<void>;
  /** The latest sync, as a promise that never rejects. */
  #latest: Promise<void> | undefined;
  #next: Promise<void> | undefined;

  constructor(sync: () => Promise<void>) {
    this.#sync = sync;
  }

  /** A sync that begins after this call, and so covers all that has been written until now. */
  next(): Promise<void> {
    if (this.#next) return this.#next;
    const next = this.#next = Promise.resolve(this.#latest).then(() => {
      this.#next = undefined;
      return this.#sync();
    });
    this.#latest = next.catch(() => {});
    return next;
  }

  /** Resolves once every sync that was asked for has ended. */
  idle(): Promise<void> | undefined {
    return this.#latest;
  }
}
