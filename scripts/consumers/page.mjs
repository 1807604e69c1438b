// A page that logs to its own server and leaves at once, whatever its outputs are waiting for.
import { createLogger, httpOutput, multiOutput } from "@spillway/log";

const outputs = [
  httpOutput({ url: "/logs/plain" }),
  httpOutput({ url: "logs/gzip", compress: true }),
  httpOutput({ url: "/logs/slow" }),
  httpOutput({ url: "/logs/busy", retry: { minDelay: "1min" } }),
];
const refused = Promise.withResolvers();
const logger = createLogger({ output: multiOutput(...outputs), onError: refused.resolve });
logger.info("Numbered", { n: 0 });
await refused.promise;
await logger.flush({ timeout: "500ms" });
logger.info("Too large to be sent", { text: "x".repeat(70_000) });
for (let n = 1; n < 98; n++) logger.info("Numbered", { n });
addEventListener("pagehide", () => logger.info("Numbered", { n: 98 }));
document.addEventListener("visibilitychange", () => logger.info("Numbered", { n: 99 }));
location.replace("/left");
