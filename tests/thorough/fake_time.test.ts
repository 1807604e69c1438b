import { assertEquals, assertMatch } from "@std/assert";
import fs from "node:fs";
import process from "node:process";
import { RUNTIMES } from "./helpers/node.ts";
import { httpCollector, streamCollector } from "./helpers/servers.ts";
import { isDeno, start, systemTest as test, tempFolder } from "./helpers/system.ts";

async function assertPasses(argv, expected, options) {
  const { status, stdout, stderr } = await start(argv, options).ended;
  assertEquals(status, 0, stdout + stderr);
  assertMatch(stdout + stderr, expected);
}

const env = { NO_COLOR: "1" };

for (const [runtime, command] of Object.entries(RUNTIMES)) {
  test(`on ${runtime}, no output waits for a fake timer, or stalls after one`, async () => {
    const cases = [["sinon", "before"], ["sinon", "after"], ["node:test", "before"]];
    for (const args of cases) await assertPasses(command("fakes.ts", args), /passed/);
  });

  test(`on ${runtime}, nor does a network output, when process.nextTick is fake too`, async () => {
    await using http = httpCollector();
    await using tcp = await streamCollector();
    await assertPasses(
      command("faked_ticks.ts", [http.url, tcp.port]),
      /^\[\[true,true\],true,4\]\n$/,
    );
  });
}

test("nor under Vitest", async () => {
  using folder = tempFolder();
  const config = folder.file("vitest.config.mjs");
  fs.writeFileSync(
    config,
    'export default { test: { include: ["tests/thorough/programs/*.vitest.ts"] } };',
  );
  const argv = ["node", "node_modules/vitest/vitest.mjs", "run", "--root=.", `--config=${config}`];
  await assertPasses(argv, /Tests +2 passed/, { env });
}, { skip: !isDeno });

test("nor under Bun's own fake timers", async () => {
  for (const ORDER of ["before", "after"]) {
    const argv = [process.execPath, "test", "./tests/thorough/programs/fakes.bun.ts"];
    await assertPasses(argv, /1 pass/, { env: { ...env, ORDER } });
  }
}, { skip: isDeno });

test("Deno's test sanitizers find no timer of Spillway's", async () => {
  await using server = httpCollector();
  const argv = [
    process.execPath,
    "test",
    "-A",
    "--no-check",
    "tests/thorough/programs/sanitized.ts",
  ];
  await assertPasses([...argv, "--", server.url], /5 passed/, { env });
}, { skip: !isDeno });
