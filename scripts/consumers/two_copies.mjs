// An application that uses a library which has another copy of the package.
import * as library from "./library/library.mjs";
import * as spillway from "@spillway/log";

if (library.spillway === spillway) throw new Error("There is only one copy");
const output = spillway.jsonOutput();
const logger = spillway.createLogger({ output, level: "info,mylib=debug", redact: ["password"] });
spillway.setLogger(logger);
const own = library.spillway.createLogger({ output });

const handler = spillway.logRequests(async () => {
  const { id, headers } = await library.connect();
  library.spillway.withFields(
    { layer: "library" },
    () => logger.info("Called back", { id, headers }),
  );
  own.info("The library's own logger");
  library.spillway.logTask("refresh", () => logger.info("In the library's task"));
  return new Response();
}, { reuseId: true });
await Promise.all(
  ["first-request", "second-request"].map((id) =>
    handler(new Request("http://shop.test/", { headers: { "Request-Id": id } }))
  ),
);
await library.spillway.log.fatal("The end");
