// Alternates between the two streams, through the default logger and through a new one.
import { createLogger, log } from "../../../mod.ts";

const count = Number((globalThis.Deno?.args ?? Bun.argv.slice(2))[0] ?? 2);
log.debug("Hidden");
log.info("Default", { answer: 42 });
console.log("from console.log");
const logger = createLogger();
for (let n = 0; n < count; n++) logger[n % 2 ? "error" : "info"]("Numbered", { n });
