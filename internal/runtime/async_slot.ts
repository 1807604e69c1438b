/** A value that follows the flow of calls, awaits and timers. */
export interface AsyncSlot<T> {
  /** Says that it does not follow awaits, and what to do about that. */
  readonly caveat?: string;
  getStore(): T | undefined;
  run<Result>(value: T | undefined, task: () => Result): Result;
}
