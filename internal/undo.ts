/** Undoes something when it is called, or at the end of a `using` block. */
export type Undo = (() => void) & Disposable;

export function disposable(undo: () => void): Undo {
  return Object.assign(undo, { [Symbol.dispose]: undo });
}
