// Redacts long runs of each piece that the search for secrets stops at.
import { createLogger, discardOutput } from "../../../mod.ts";
import { hostileTexts } from "../helpers/hostile_text.ts";

const logger = createLogger({
  output: discardOutput,
  redact: ["token", /secret/],
  redactCredentials: true,
});
for (const text of hostileTexts(1e6)) logger.info(text);
console.log("done");
