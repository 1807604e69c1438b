// Uses a library's logger in every way, before the application has set its logger and after.
import { createLogger, jsonOutput, libraryLogger, logTask, setLogger } from "../../../mod.ts";

const logger = libraryLogger("mylib");
logger.setField("version", 2);
const pool = logger.named("pool").child({ size: 3 });
pool.setLevel("debug");
const { info } = logger;
info("Silent");
await logger.fatal("Silent, and no exit");
logTask("early", () => logger.errorf("%s", "Silent"), { logger });
console.error(logger.level, logger.enabled("fatal"), await logger.flush());

setLogger(createLogger({ output: jsonOutput(), callSite: true }));
info("Heard");
pool.debug("Opened");
logger.debug("Below the level");
logTask("late", () => {}, { logger });
