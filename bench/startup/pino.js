import pino from "pino";

const { path } = JSON.parse((globalThis.Deno?.args ?? Bun.argv.slice(2))[0]);
pino(pino.destination(path ?? 1)).info("First");
