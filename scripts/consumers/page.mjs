// A page that logs to its own server and leaves at once, while a request is under way or not.
import { createLogger, httpOutput, multiOutput } from "@spillway/log";

const outputs = [
  httpOutput({ url: "/logs/plain" }),
  httpOutput({ url: "logs/gzip", compress: true }),
  httpOutput({ url: "/logs/slow" }),
];
const logger = createLogger({ output: multiOutput(...outputs) });
logger.info("Numbered", { n: 0 });
await logger.flush({ timeout: "500ms" });
for (let n = 1; n < 100; n++) logger.info("Numbered", { n });
location.replace("/left");
