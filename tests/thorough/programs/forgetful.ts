// Logs a credential and two other secrets, after a set-up that may have left a step out.
import process from "node:process";
import * as spillway from "../../../mod.ts";

const { createLogger, fromRequest, getLogger, log, logRequests, setLogger } = spillway;
const RULES = { redact: ["card.number"], redactText: [/ada(?:@|%40)shop\.test/] };
const hi = (logger) =>
  logger.info("Hi", { password: "hunter2", card: { number: "4242" }, to: "ada@shop.test" });
const request = () => new Request("http://localhost/?to=ada@shop.test&password=hunter2");
const serve = () => logRequests(() => (hi(log), new Response()))(request());

const SET_UPS = {
  "no set-up": serve,
  "a library"() {
    setLogger(createLogger());
    hi(spillway.libraryLogger("mylib"));
  },
  "pino": () => hi({ info: (message, fields) => spillway.pinoLogger(log).info(fields, message) }),
  "no adapter": () => hi(fromRequest(request())),
  "no setLogger"() {
    createLogger(RULES);
    serve();
  },
  "two loggers and no setLogger"() {
    createLogger({ redact: RULES.redact, redactCredentials: false });
    createLogger({ redactText: RULES.redactText });
    serve();
  },
  "a child that was made first"() {
    const children = [log.named("db"), getLogger().child({}, { redact: ["pin"] })];
    createLogger(RULES);
    children.forEach(hi);
  },
  "the console by choice"() {
    createLogger(RULES);
    setLogger(getLogger());
    serve();
  },
  "a mock"() {
    spillway.mockLogger(RULES);
    serve();
  },
  "an output that fails"() {
    const error = new Error("No postgres://ada:hunter2@db for ada@shop.test");
    hi(createLogger({ ...RULES, output: () => Promise.reject(error) }));
  },
};
SET_UPS[process.argv[2]]();
