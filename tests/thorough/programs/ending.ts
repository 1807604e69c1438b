// Logs numbered records, over several turns and then in a burst, and ends in the way it is told to.
import process from "node:process";
import { createLogger, FileWriter, jsonOutput, stdout } from "../../../mod.ts";

const [how, path] = process.argv.slice(2);
const logger = createLogger({ output: jsonOutput(path ? new FileWriter(path) : stdout) });
let n = 0;
for (let turn = 0; turn < 5; turn++) {
  for (let i = 0; i < 400; i++) logger.info("Numbered", { n: n++, text: "żółć ".repeat(20) });
  await new Promise((resolve) => setImmediate(resolve));
}
while (n < 2999) logger.info("Numbered", { n: n++ });

const last = () => logger.info("Last", { n });
const endings = {
  return: last,
  exit: () => (last(), process.exit(3)),
  "runtime-exit": () => (last(), (globalThis.Deno ?? process).exit(3)),
  "exit-handler": () => (process.on("exit", last), process.exit(3)),
  throw() {
    last();
    throw new Error("the program's own error");
  },
  "timer-throw": () => setTimeout(endings.throw),
  reject: () => (last(), void Promise.reject(new Error("the program's own error"))),
  fatal() {
    logger.fatal("Last", { n });
    console.error("fatal returned");
  },
};
endings[how]();
