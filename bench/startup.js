// The time from before the import to after the first record is in a file.
const { subject, path, entry } = JSON.parse((globalThis.Deno?.args ?? Bun.argv.slice(2))[0]);
const start = performance.now();
if (subject === "pino") {
  const { default: pino } = await import("pino");
  pino(pino.destination(path)).info("First");
} else {
  const { createLogger, FileWriter, jsonOutput } = await import(entry);
  const logger = createLogger({ output: jsonOutput(new FileWriter(path)) });
  logger.info("First");
  await logger.flush();
}
console.error(JSON.stringify({ ms: performance.now() - start }));
