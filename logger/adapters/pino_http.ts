/** What pino-http expects of the logger that it is given, beyond pino's public interface. */

/** pino-http passes all its options to `child`, and these are its own. */
const OPTIONS =
  /^(?:logger|genReqId|useLevel|quiet(?:Req|Res)Logger|custom(?:Props|(?:Received|Success|Error)(?:Message|Object)))$/;

export function isOptionOfPinoHttp(name: string): boolean {
  return OPTIONS.test(name);
}

/**
 * Makes a prototype that provides two of pino's private symbol properties. The symbols are not
 * imported, so they are recognised by their descriptions. pino-http reads them to check whether the
 * logger already has the `customProps` fields. These values make that check say no, which is safe
 * because Spillway never writes a key twice.
 */
export function privateSymbols(): object {
  const answers = new Map<unknown, unknown>([["pino.stringify", () => "props"], [
    "pino.chindings",
    "",
  ]]);
  return new Proxy({}, {
    get: (target, key, receiver) =>
      typeof key === "symbol" && answers.has(key.description)
        ? answers.get(key.description)
        : Reflect.get(target, key, receiver),
  });
}
