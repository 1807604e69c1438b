// Prints the level that `fromContext` has before set-up, and those that loggers get from LOG_LEVEL.
import { createLogger, fromContext, log, mockLogger, setLogger } from "../../../mod.ts";

const before = fromContext().level;
setLogger(createLogger());
const others = [createLogger({ level: "" }), createLogger({ level: "warn" }), mockLogger().logger];
console.log(JSON.stringify([before, log.level, ...others.map(({ level }) => level)]));
