// Crashes in the given way and place, after the given set-up. With the set-up "none" it loads no logger.
import process from "node:process";
import { onExit } from "signal-exit";
import * as spillway from "../../../mod.ts";

const { how, place = "top", setUp = "setLogger", handler, isHandlerFirst, url } = JSON.parse(
  process.argv[2],
);
const named = (name) =>
  spillway.createLogger({
    fields: { name },
    output: url ? spillway.httpOutput({ url }) : spillway.jsonOutput(),
  });

const onBoth = (listener) =>
  process.on("uncaughtException", listener).on("unhandledRejection", listener);
const HANDLERS = {
  survives: () => onBoth(() => {}),
  "survives if it is the first"() {
    for (const event of ["uncaughtException", "unhandledRejection"]) {
      if (process.listenerCount(event) + process.listeners(event).length === 0) {
        process.on(event, () => {});
      }
    }
  },
  "survives once": () => process.prependOnceListener("unhandledRejection", () => {}),
  "cancels the event"() {
    for (const type of ["error", "unhandledrejection"]) {
      addEventListener(type, (event) => event.preventDefault());
    }
  },
  "only listens"() {
    process.on("uncaughtExceptionMonitor", () => {});
    for (const type of ["error", "unhandledrejection"]) {
      globalThis.addEventListener?.(type, () => {});
    }
  },
  exits: () => onBoth(() => process.exit(7)),
  rethrows: () =>
    onBoth((error) => {
      throw error;
    }),
  "rethrows, beside signal-exit"() {
    onExit(() => {});
    HANDLERS.rethrows();
  },
  "logs and exits": () => onBoth((error) => spillway.log.fatal("Own record", error)),
  "crashes if it is alone": () =>
    process.on("unhandledRejection", (error) => {
      if (process.listenerCount("unhandledRejection") === 1) throw error;
    }),
};
if (isHandlerFirst) HANDLERS[handler]();
if (setUp === "log") spillway.log.info("Started");
if (setUp === "created" || setUp === "setLogger") {
  spillway.mockLogger();
  named("first");
  const second = named("second");
  if (setUp === "setLogger") spillway.setLogger(second);
}

const pause = (ms = 1) => new Promise((resolve) => setTimeout(resolve, ms));
// A handler that is added this late comes after Spillway's listeners.
await pause(5);
if (!isHandlerFirst) HANDLERS[handler]?.();

let failures = 0;
function fail() {
  throw new Error(`Cannot reach postgres://ada:${"hunter" + 2}@db${++failures}`);
}
const WAYS = {
  throw: fail,
  "timer": () => void setTimeout(fail),
  "rejection": () => void pause().then(fail),
  "two rejections": () => [1, 2].forEach(() => Promise.resolve().then(fail)),
  "the last thing": () => void setTimeout(() => Promise.resolve().then(fail)),
  "slowly, before an exit": () =>
    void setTimeout(() => {
      setTimeout(() => process.exit(0), 200);
      // Only a logger calls this, which then takes until the timer is due.
      const toJSON = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 250);
      Promise.reject(Object.assign(new Error("Slow"), { details: { toJSON } }));
    }),
  "before a close": () =>
    void setTimeout(() => {
      Promise.resolve().then(fail);
      setImmediate(() => spillway.log.close());
    }),
  "text": () => void Promise.reject("only text"),
};
if (how !== "the last thing") setTimeout(() => console.log('{"message":"Alive"}'), 300);
if (place === "top") WAYS[how]();
else if (place === "task") spillway.logTask("job", WAYS[how], { logger: named("task") });
else {
  const options = { logger: named("request") };
  spillway.logRequests(() => (WAYS[how](), new Response()), options)(
    new Request("http://localhost/"),
  );
}
