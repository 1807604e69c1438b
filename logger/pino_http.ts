/** What pino-http expects of the logger that it is given, beyond pino's public interface. */

/** pino-http passes all its options to `child`, and these are its own. */
const OPTIONS =
  /^(?:logger|genReqId|useLevel|quiet(?:Req|Res)Logger|custom(?:Props|(?:Received|Success|Error)(?:Message|Object)))$/;

export function isOptionOfPinoHttp(name: string): boolean {
  return OPTIONS.test(name);
}

/**
 * A prototype that answers for two of pino's private symbols, which only their descriptions can tell. With them
 * pino-http asks whether `customProps` are bound already. The answer is always no, since no key is written twice.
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
