// deno-lint-ignore no-explicit-any
export type Method = (this: any, ...args: any[]) => any;

/** Replaces a method, and returns what puts it back unless something else has replaced it since. */
export function replace(
  owner: object,
  name: string,
  wrap: (original: Method) => Method,
): () => void {
  const before = Object.getOwnPropertyDescriptor(owner, name);
  // An inherited method is looked up at each call, since other packages replace it too.
  const inherited: Method = function (...args) {
    return Object.getPrototypeOf(owner)[name].apply(this, args);
  };
  const value = wrap(before ? Reflect.get(owner, name) : inherited);
  const configurable = before?.configurable ?? true;
  Object.defineProperty(owner, name, { value, writable: true, configurable });
  return () => {
    if (Reflect.get(owner, name) !== value) return;
    if (before) Object.defineProperty(owner, name, before);
    else Reflect.deleteProperty(owner, name);
  };
}
