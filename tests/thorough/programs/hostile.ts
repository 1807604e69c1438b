// Logs one hostile value in every format, and prints what came out and how much was read to get it.
import { decode } from "@msgpack/msgpack";
import process from "node:process";
import * as spillway from "../../../mod.ts";
import { peakMemory } from "../helpers/memory.ts";

const repeat = (count, step, value) => {
  while (count-- > 0) value = step(value);
  return value;
};
const endlessError = () =>
  Object.defineProperty(new Error("again"), "cause", { get: endlessError });
const endlessJson = () => ({ toJSON: endlessJson });
const revoked = Proxy.revocable({}, {});
revoked.revoke();
const thrower = () => {
  throw revoked.proxy;
};

const VALUES = {
  string: () => "\n".repeat(100e6),
  bytes: () => new Uint8Array(100e6),
  keys: () => Object.fromEntries(Array.from({ length: 1e6 }, (_, n) => [`key${n}`, n])),
  sparse: () => new Array(2 ** 32 - 1),
  deep: () => repeat(100_000, (inner) => [{ inner }], 0),
  doubling: () => repeat(100, (inner) => ({ a: inner, b: inner }), "leaf"),
  paths: () => repeat(20, (inner) => ({ ["k".repeat(2000)]: inner }), VALUES.keys()),
  causes: endlessError,
  revoked: () => revoked.proxy,
  traps: () => new Proxy({}, { ownKeys: thrower, get: thrower }),
  "throwing toJSON": () => ({ toJSON: thrower }),
  "endless toJSON": endlessJson,
  "toJSON of itself": () => {
    const self = { a: 1, toJSON: () => self };
    self.self = self;
    return self;
  },
  width: () => 2e9,
};

const name = process.argv[2];
const value = VALUES[name]();
const memory = spillway.memoryOutput();
const logger = spillway.createLogger({ output: memory, redact: [/secret/] });
if (name === "width") {
  logger.infof("%999999999999d %.*f %*s".repeat(300), ...Array(1500).fill(value));
} else {
  logger.info("Field", { before: 1, value, after: 2 });
  logger.child({ value }).infof("%v", value);
  logger.info(value, value);
}

const lines = [spillway.jsonFormat(), spillway.logfmtFormat(), spillway.terminalFormat()];
const results = memory.records.map((record) => {
  const [json, ...others] = lines.map((format) => format(record));
  const { before, after } = JSON.parse(json);
  decode(spillway.msgpackFormat()(record));
  return {
    around: [before, after],
    marked: /\[(Truncated|Unreadable|Circular)/.test(json),
    longest: Math.max(...[json, ...others].map(({ length }) => length)),
  };
});
console.log(JSON.stringify({ results, peak: peakMemory() }));
