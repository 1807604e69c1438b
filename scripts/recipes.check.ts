// Proves the manual's recipes that need another program: BullMQ with a real Redis, and an MCP server with a real client.
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { assertEquals, assertMatch } from "@std/assert";
import fs from "node:fs";
import process from "node:process";
import { test } from "node:test";
import { parseLines, until } from "../tests/thorough/helpers/logs.ts";
import { releasedPort } from "../tests/thorough/helpers/servers.ts";
import { start, testWith } from "../tests/thorough/helpers/system.ts";
import { blocksOf } from "./docs/blocks.ts";
import { folderInProject } from "./docs/pages.ts";
import { fetchBun } from "./fetch_runtime.ts";

const RUNTIMES = { Deno: [process.execPath, "run", "--quiet", "-A"], Bun: [fetchBun()] };

const recipe = (name) =>
  blocksOf("docs/frameworks.md").find(({ text }) => text.startsWith(`// ${name}\n`)).text;

const TWO_REQUESTS = `
  import { createLogger, jsonOutput, logRequests, setLogger } from "@spillway/log";
  import { queue, sendReceipt, worker } from "./mail.ts";
  setLogger(createLogger({ output: jsonOutput() }));
  let left = 2;
  worker.on("completed", () => --left || Promise.all([worker.close(), queue.close()]));
  const handler = logRequests(async () => new Response((await sendReceipt(7)).id));
  await Promise.all([1, 2].map(() => handler(new Request("http://localhost/orders"))));
`;

for (const [runtime, command] of Object.entries(RUNTIMES)) {
  testWith(
    "redis-server",
    "redis-server",
    `on ${runtime}, a BullMQ job has its request's id`,
    async () => {
      using folder = folderInProject();
      const port = String(await releasedPort());
      await using redis = start([
        "redis-server",
        "--bind",
        "127.0.0.1",
        "--port",
        port,
        "--save",
        "",
      ], {
        cwd: folder.path,
      });
      await until(() => redis.stdout.includes("Ready to accept"));
      fs.writeFileSync(folder.file("mail.ts"), recipe("mail.ts").replace("6379", port));
      fs.writeFileSync(folder.file("main.ts"), TWO_REQUESTS);
      const { status, stdout, stderr } = await start([...command, folder.file("main.ts")]).ended;
      assertEquals(status, 0, stderr);
      const byRequest = Object.values(Object.groupBy(parseLines(stdout), ({ req_id }) => req_id));
      assertEquals(
        byRequest.map((records) => records.map(({ message }) => message).sort()),
        Array(2).fill(["GET /orders 200", "Mail sent", "send-receipt ok"]),
      );
    },
  );

  test(`on ${runtime}, an MCP server's log does not disturb its protocol`, async () => {
    using folder = folderInProject();
    fs.writeFileSync(folder.file("mcp.ts"), recipe("mcp.ts"));
    const [program, ...args] = [...command, folder.file("mcp.ts")];
    const transport = new StdioClientTransport({
      command: program,
      args,
      stderr: "pipe",
      env: process.env,
    });
    let logged = "";
    transport.stderr.on("data", (text) => logged += text);
    const client = new Client({ name: "check", version: "1.0.0" });
    const errors = [];
    client.onerror = (error) => errors.push(error);
    await client.connect(transport);
    const { content } = await client.callTool({ name: "stock" });
    await until(() => logged.includes("stock ok"));
    await client.close();
    assertEquals([content[0].text, errors], ["7 left", []]);
    assertMatch(logged, /Counting/);
  });
}
