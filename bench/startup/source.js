import { createLogger, FileWriter, jsonOutput, log } from "../../mod.ts";

const { path } = JSON.parse((globalThis.Deno?.args ?? Bun.argv.slice(2))[0]);
(path ? createLogger({ output: jsonOutput(new FileWriter(path)) }) : log).info("First");
