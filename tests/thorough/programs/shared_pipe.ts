// Writes long records to both standard streams, beside the default logger and a report on stderr.
import { createLogger, jsonOutput, log, stderr, stdout } from "../../../mod.ts";

const [out, err] = [stdout, stderr].map((stream) => createLogger({ output: jsonOutput(stream) }));
const failing = createLogger({
  output({ message }) {
    throw new Error(message);
  },
});
for (let n = 0; n < 30; n++) {
  out.info("out", { n, text: "o".repeat(150_000) });
  err.info("err", { n, text: "e".repeat(150_000) });
  await new Promise((resolve) => setTimeout(resolve, 2));
  if (n % 10 === 3) failing.info(`report ${n}`);
  if (n % 10 === 5) log.info("direct", { n, text: "d".repeat(150_000) });
}
