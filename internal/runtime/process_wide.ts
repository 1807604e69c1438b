/**
 * What all copies of this package in a process have in common. `bun --hot` makes a new copy at each
 * save, and keeps the old ones' listeners and descriptors. Copies may be of different versions, so a
 * value whose shape changes needs a new name.
 */
export function processWide<Value>(name: string, make: () => Value): Value {
  const key = Symbol.for(`spillway: ${name}`);
  if (!(key in globalThis)) Object.defineProperty(globalThis, key, { value: make() });
  return Reflect.get(globalThis, key);
}
