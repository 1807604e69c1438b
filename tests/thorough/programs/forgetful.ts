// Logs through `log` and `fromRequest`, after a set-up that may have left a step out.
import process from "node:process";
import * as spillway from "../../../mod.ts";

const { createLogger, fromRequest, getLogger, log, logRequests, mockLogger, setLogger } = spillway;
const masking = () => createLogger({ redact: ["password"] });
const serve = (options) =>
  logRequests((request) => (fromRequest(request).info("Hi"), new Response()), options)(
    new Request("http://localhost/"),
  );

const SET_UPS = {
  "no setLogger": () => (masking(), serve()),
  "a logger for requests only": () => (serve({ logger: masking() }), log.info("Hi")),
  "no adapter": () => fromRequest(new Request("http://localhost/")).error("Lost"),
  "setLogger": () => (setLogger(masking()), serve(), log.info("Hi")),
  "the console by choice": () => (setLogger(getLogger()), masking(), log.info("Hi")),
  "no use of log": () => serve({ logger: masking() }),
  "no rules": () => (createLogger(), serve()),
  "a mock": () => (mockLogger({ redact: ["password"] }), log.info("Hi")),
};
SET_UPS[process.argv[2]]();
SET_UPS[process.argv[2]]();
