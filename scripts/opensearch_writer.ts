// Logs through the manual's recipe for Elastic, which is the module at the path `recipe`.
import process from "node:process";
import { createLogger, spoolOutput } from "../mod.ts";

const { recipe, work, run, count, dir, exits } = JSON.parse(process.argv[2]);
const { output } = await import(recipe);
const logger = createLogger({ output: dir ? spoolOutput(output, { dir }) : output });

const failure = (parts, options) => Object.assign(new Error("Failed", options), parts);
/** Each of these gives some field another type than the one before it did. */
const MIXED = [
  { user: 7, error: failure({ code: 11000, errno: -2 }, { cause: failure({ code: 1 }) }) },
  { user: "ann", error: failure({ code: "ENOENT", errno: "E" }, { cause: "the disk is gone" }) },
  { user: { id: 8 }, error: failure({ data: { a: 1 } }, { cause: failure({ code: "E" }) }) },
  { user: true, error: failure({ data: "text" }, { cause: { status: 5, cause: 1 } }) },
  { service: 1, error: new AggregateError([failure({ data: [{ a: "b" }] }), "late", 7]) },
  { service: "api", error: "declined" },
  { "error.code": 5, "trace.id": 6 },
  { error: { code: "E", cause: "text", data: { a: [] } }, trace_id: "abc" },
];

for (let n = 0; n < count; n++) {
  logger.info("Numbered", { run, n, ...work === "mixed" && MIXED[n] });
  if (work === "mixed") await logger.flush({ timeout: "1min" });
}
if (exits) process.exit(0);
await logger.close({ timeout: "2min" });
console.log(JSON.stringify(logger.stats()));
