// Loaded with `node --import` before a test file of pino's or pino-http's. It gives that file a `pino()` that
// is made of `pinoLogger`, and keeps its servers on loopback.
import Module, { createRequire } from "node:module";
import net from "node:net";
import os from "node:os";
import process from "node:process";
import { promisify } from "node:util";
import { createLogger, jsonFormat, pinoLogger } from "../dist/mod.js";

const require = createRequire(import.meta.url);
const realPino = require("pino");
const realTest = require("node:test");
const LEVELS = { trace: 10, debug: 20, info: 30, warn: 40, error: 50, fatal: 60 };

function pino(options = {}, stream = process.stdout) {
  if (typeof options.write === "function") [options, stream] = [{}, options];
  const { base = { pid: process.pid, hostname: os.hostname() }, name, mixin, messageKey = "msg" } =
    options;
  const {
    level = "info",
    enabled = true,
    timestamp,
    customLevels,
    redact,
    serializers,
    msgPrefix,
  } = options;
  const json = jsonFormat({
    keys: { message: messageKey },
    levels: LEVELS,
    time: timestamp === false ? false : "epoch",
  });
  const logger = createLogger({
    fields: { ...base, name },
    enrichers: mixin ? [mixin] : [],
    output(record) {
      // pino writes a custom level's own number, and no key for a message that is missing.
      const { level_name, ...line } = JSON.parse(json(record));
      const levels = { ...customLevels };
      if (line[messageKey] === "") delete line[messageKey];
      stream.write(`${JSON.stringify({ ...line, level: levels[level_name] ?? line.level })}\n`);
    },
  });
  const instance = pinoLogger(logger, { customLevels, redact }).child({}, {
    serializers,
    msgPrefix,
  });
  instance.level = enabled ? level : "silent";
  return instance;
}
Object.assign(pino, realPino, { pino, default: pino });

/** A test that waits for what never comes fails alone, and does not cancel those after it. */
function test(...args) {
  const body = args.at(-1);
  if (typeof body !== "function") return realTest(...args);
  return realTest(...args.slice(0, -1), (t) => {
    let timer;
    const late = new Promise((_, reject) =>
      timer = setTimeout(reject, 3000, new Error("It hangs"))
    );
    return Promise.race([body.length > 1 ? promisify(body)(t) : body(t), late]).finally(() =>
      clearTimeout(timer)
    );
  });
}
Object.assign(test, realTest, { test });

const load = Module._load;
Module._load = function (...args) {
  const loaded = load.apply(this, args);
  return loaded === realPino ? pino : loaded === realTest ? test : loaded;
};

const { listen } = net.Server.prototype;
net.Server.prototype.listen = function (...args) {
  return listen.call(
    this,
    Number(args[0]) || 0,
    "127.0.0.1",
    args.find((each) => typeof each === "function"),
  );
};
