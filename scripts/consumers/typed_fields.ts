// Each line that ends in a comment must fail to compile, at the word in that comment. No other line may.
import {
  annotate,
  createLogger,
  log,
  logRequests,
  pinoLogger,
  setLogger,
  typedLogger,
} from "@spillway/log";

interface Shop {
  user_id: number;
  order: { id: string; total: number };
}
const logger = typedLogger<Shop>(createLogger());
const error = new RangeError("No stock");

logger.info("Started");
logger.info("Paid", { user_id: 7, order: { id: "A", total: 2 } });
logger.info({ user_id: 7 }, "In pino's order");
logger.error("Failed", error);
logger.error(error, { user_id: 7 });
logger.error("Failed", { error, user_id: 7 });
logger.child({ user_id: 7 }).named("db").log("warn", "Slow", { user_id: 8 });
setLogger(logger);
logRequests(() => new Response(), { logger: logger.child({}) });
annotate<Shop>({ order: { total: 3 } });
annotate({ anything: 1 });
log.info(42);
pinoLogger(log, { customLevels: { audit: 35 } }).child({}).audit("Seen");

logger.info(42); // 42
logger.info("Paid", { usre_id: 7 }); // usre_id
logger.info("Paid", { user_id: 7, name: "ann" }); // name
logger.info("Paid", { user_id: "7" }); // user_id
logger.info({ usre_id: 7 }, "Paid"); // usre_id
logger.child({ user_id: 7, colour: "red" }); // colour
logger.named("db").warn("Slow", { user_id: 7, took: 2 }); // took
logger.setField("user_id", "7"); // "7"
annotate<Shop>({ order: { totl: 3 } }); // totl
pinoLogger(log).audit("Seen"); // audit
