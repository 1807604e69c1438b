// Sets fields through the default logger and through the root logger, inside jobs.
import { annotate, createLogger, jsonOutput, log, setLogger, withFields } from "../../../mod.ts";

const logger = createLogger({ output: jsonOutput() });
setLogger(logger);
log.setField("region", "eu");
await Promise.all([1, 2].map((job) =>
  withFields({ job }, async () => {
    log.setField("customer", job);
    await undefined;
    log.info("Inside");
  })
));
log.info("After");

for (const job of [1, 2, 3]) withFields({ job }, () => logger.setField("customer", job));
for (const lost of [1, 2]) annotate({ lost });
