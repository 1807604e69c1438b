/**
 * The types of what `using` takes. TypeScript has its own only in the library `esnext`, which JSR does not
 * let a package ask for. So these are the same as TypeScript's in a project that has those, and are empty
 * in any other.
 */

/** What `using` takes. */
export type Disposes = {
  [Key in SymbolConstructor["dispose" & keyof SymbolConstructor]]: () => void;
};

/** What `await using` takes. */
export type DisposesAsync = {
  [Key in SymbolConstructor["asyncDispose" & keyof SymbolConstructor]]: () => Promise<void>;
};

/** Undoes something when it is called, or at the end of a `using` block. */
export type Undo = (() => void) & Disposes;

export function disposable(undo: () => void): Undo {
  return Object.assign(undo, { [Symbol.dispose]: undo });
}
