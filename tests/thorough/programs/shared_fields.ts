// Sets fields through the default logger and through the root logger, inside jobs.
import { createLogger, jsonOutput, log, setLogger, withFields } from "../../../mod.ts";

const root = createLogger({ output: jsonOutput() });
setLogger(root);
log.setField("region", "eu");
for (const logger of [log, root]) {
  await Promise.all([1, 2].map((job) =>
    withFields({ job }, async () => {
      logger.setField("customer", job);
      await undefined;
      logger.info("Inside");
    })
  ));
  logger.info("After");
}
