// A library, which is installed with a copy of the package of its own.
import * as spillway from "@spillway/log";

const logger = spillway.libraryLogger("mylib");
logger.info("At import");

export { spillway };

export async function connect() {
  await spillway.timeStep("connect", () => new Promise((resolve) => setTimeout(resolve, 1)));
  logger.debug("Connected", { password: "hunter2" });
  logger.trace("Below the level");
  spillway.log.named("plain").info("Through log", { password: "hunter2" });
  spillway.annotate({ pool: 3 });
  return { id: spillway.idFromContext(), headers: spillway.contextHeaders() };
}
