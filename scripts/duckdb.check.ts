// Runs the manual's recipe for DuckDB. `deno task check:docs` runs it, and it needs micromamba.
import { assertEquals } from "@std/assert";
import fs from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import { createLogger, honoLogger, jsonOutput, RotatingWriter } from "../mod.ts";
import { readText, ROOT, start, tempFolder, testWith } from "../tests/thorough/helpers/system.ts";
import { fetchDuckDb } from "./fetch_runtime.ts";

testWith("micromamba", "micromamba", "DuckDB reads a log with all its backups", async () => {
  using folder = tempFolder();
  const file = new RotatingWriter(folder.file("logs/app.log"), {
    maxSize: "50kB",
    compress: true,
    mkdir: true,
  });
  const logger = createLogger({ output: jsonOutput(file) });
  const { Hono } = await import("hono");
  const app = new Hono().use(honoLogger({ logger })).get(
    "/cart",
    (c) => (logger.info("Loaded", { user: 7 }), c.text("ok")),
  );
  for (let n = 0; n < 2000; n++) await app.request("/cart");
  await logger.close();
  assertEquals(
    fs.readdirSync(folder.file("logs")).filter((name) => name.endsWith(".gz")).length > 5,
    true,
  );

  const shell = /^duckdb .*/m.exec(readText(join(ROOT, "docs/guides/on-call.md")))[0];
  const env = { PATH: `${dirname(fetchDuckDb())}:${process.env.PATH}` };
  const { stdout, stderr } = await start([], { shell, env, cwd: folder.path }).ended;
  assertEquals([stdout.trim().split(/\r?\n/), stderr], [["route,requests", "/cart,2000"], ""]);
});
