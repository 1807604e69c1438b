// Changes what Deno exposes of its async context, as a later version might, and then uses a context.
import { AsyncLocalStorage } from "node:async_hooks";
import { createLogger, withFields } from "../../../mod.ts";

const internal = Deno[Deno.internal];
const real = internal.core;
let elsewhere;
internal.core = {
  none: real,
  gone: {},
  unrelated: { getAsyncContext: () => elsewhere, setAsyncContext: (value) => elsewhere = value },
  opaque: {
    getAsyncContext: () => new Map([["inside", real.getAsyncContext()]]),
    setAsyncContext: (value) => real.setAsyncContext(value.get?.("inside")),
  },
}[Deno.args[0]];

const storage = new AsyncLocalStorage();
const logger = createLogger({ output: ({ fields }) => console.log(JSON.stringify(fields)) });
await storage.run(2, () =>
  withFields({ job: 1 }, async () => {
    await new Promise((resolve) => setTimeout(resolve));
    const direct = Object.keys(real.getAsyncContext()).some((key) => key.startsWith("spillway"));
    logger.info("Later", { theirs: storage.getStore(), direct });
  }));
