interface Watch<Value> {
  value: Value;
  readonly onSet: (value: Value) => void;
}

/**
 * Makes a function that calls `onSet` with the current value of an object's property `name`, and
 * with each value that is assigned later. All watched objects share one getter and one setter. V8
 * would keep a separate pair for each object alive until its next full garbage collection, and the
 * whole request with it.
 */
export function propertyWatcher<Value>(
  name: string,
): (object: object, onSet: (value: Value) => void) => void {
  // Unlike a private field, a symbol is also found through a proxy or an heir of the object.
  const WATCH = Symbol(name);
  type Watched = { [WATCH]: Watch<Value> };
  const accessors = {
    get(this: Watched): Value {
      return this[WATCH].value;
    },
    set(this: Watched, value: Value): void {
      this[WATCH].onSet(this[WATCH].value = value);
    },
    configurable: true,
  };
  return (object, onSet) => {
    const value = Reflect.get(object, name);
    (object as Watched)[WATCH] = { value, onSet };
    Object.defineProperty(object, name, accessors);
    onSet(value);
  };
}
