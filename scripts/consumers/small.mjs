import { createLogger, jsonOutput } from "@spillway/log";

const logger = createLogger({ output: jsonOutput() });
logger.info("From a bundle", { at: new URL("http://ada:pw@localhost/") });
logger.flush().then((arrived) => globalThis.document.title = `arrived ${arrived}`);
