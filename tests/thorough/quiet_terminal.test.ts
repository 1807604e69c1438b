// What the terminal leaves out, so that the rest can be read.
import { assertEquals } from "@std/assert";
import { test } from "node:test";
import { annotate, consoleOutput, createLogger, logRequests } from "../../mod.ts";
import { access, logOf, spillway } from "./helpers/command.ts";
import { linesOf } from "./helpers/logs.ts";
import { numbered } from "./helpers/reading.ts";
import { systemTest } from "./helpers/system.ts";

/** An output for a terminal, and the lines that it has shown, with single spaces. */
function terminal(options) {
  const lines = [];
  function writeSync(bytes) {
    lines.push(...linesOf(new TextDecoder().decode(bytes).replace(/ +/g, " ")));
    return bytes.length;
  }
  const settings = { pretty: true, color: false, time: false, sync: true, ...options };
  return { output: consoleOutput({ writeSync }, settings), lines };
}

const fields = { env: "production", build: { id: 7 } };

test("the fields that a logger was created with are shown once, and no others are hidden", () => {
  const { output, lines } = terminal();
  const logger = createLogger({ output, fields });
  const child = logger.child({ user: 7 });
  child.info("Paid", { order: 42 });
  child.info("Sent", { order: 42 });
  logger.info("Done");
  assertEquals(lines, [
    "INFO Paid env=production build={ id: 7 } user=7 order=42",
    "INFO Sent user=7 order=42",
    "INFO Done",
  ]);
});

test("such a field is always shown once its value has differed, or has been missing", () => {
  const { output, lines } = terminal();
  const api = createLogger({ output, fields: { service: "api", env: "test", port: 80 } });
  const worker = createLogger({ output, fields: { service: "worker", env: "test" } });
  for (const logger of [api, api, worker, worker, api]) logger.info("Tick");
  api.info("Tick", { env: "other" });
  assertEquals(lines, [
    "INFO Tick service=api env=test port=80",
    "INFO Tick",
    "INFO Tick service=worker",
    "INFO Tick service=worker",
    "INFO Tick service=api port=80",
    "INFO Tick service=api env=other port=80",
  ]);
});

test("verbose and logfmt show those fields on every record", () => {
  for (const options of [{ verbose: true }, { pretty: false }]) {
    const { output, lines } = terminal(options);
    const logger = createLogger({ output, fields });
    logger.info("One");
    logger.info("Two");
    assertEquals(lines.map((line) => line.includes("env=production")), [true, true]);
  }
});

test("a 4xx shows its error and the cause with no stack, unless it is at error", () => {
  function shown(status, options, accessLevel) {
    const { output, lines } = terminal(options);
    const handler = logRequests(() => {
      annotate({ error: new Error("No such order", { cause: new RangeError("No row") }) });
      return new Response(null, { status });
    }, { logger: createLogger({ output }), accessLevel });
    handler(new Request("http://localhost/orders/7"));
    return lines;
  }
  const hasStack = (lines) => lines.some((line) => line.includes("│ at "));
  assertEquals(shown(404).slice(1), [" │ Error: No such order", " │ Caused by RangeError: No row"]);
  assertEquals(hasStack(shown(404, {}, () => "warn")), false);
  assertEquals(hasStack(shown(404, {}, () => "error")), true);
  assertEquals(hasStack(shown(404, { verbose: true })), true);
  assertEquals(hasStack(shown(500)), true);
});

systemTest("the command is as quiet, unless it is asked for the fields", async () => {
  const error = {
    name: "Error",
    message: "Gone",
    stack: "Error: Gone\n    at find (/app/a.js:1:2)",
  };
  const shared = { env: "production", user: 7 };
  using folder = logOf([
    { ...numbered(0), fields: shared },
    access(1, { ...shared, status_code: 404, error }),
  ]);
  const { stdout } = await spillway([folder.log]);
  assertEquals(linesOf(stdout.replace(/ +/g, " ")), [
    "12:00:00.000 INFO Tick env=production user=7",
    "12:00:01.000 INFO 000001 GET /cart 404 2.4 ms user=7",
    " │ Error: Gone",
  ]);
  for (const flags of [["--verbose"], ["--fields", "env,error"], ["--logfmt"]]) {
    const { stdout } = await spillway([folder.log, ...flags]);
    assertEquals([stdout.match(/env=production/g).length, stdout.includes("at find")], [2, true]);
  }
});
