/** A value that follows the flow of calls, awaits and timers. */
export interface AsyncSlot<T> {
  getStore(): T | undefined;
  run<Result>(value: T | undefined, task: () => Result): Result;
}
