// Redacts long runs of each piece that the search for secrets stops at.
import { createLogger, discardOutput } from "../../../mod.ts";
import { hostileTexts } from "../helpers/hostile_text.ts";

const loggers = [[], ["token", /secret/]].map((redact) =>
  createLogger({ output: discardOutput, redact })
);
for (const text of hostileTexts(1e6)) {
  for (const logger of loggers) logger.info(text);
}
console.log("done");
