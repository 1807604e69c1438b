// Publishes to a stand-in registry, looks at what arrived, and uses it from there.
import { assertEquals, assertMatch } from "@std/assert";
import fs from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { parseLines, range } from "../tests/thorough/helpers/logs.ts";
import { ROOT, start, tempFolder } from "../tests/thorough/helpers/system.ts";
import { startRegistry } from "./registry.ts";

test("a plain deno publish refuses, since it would upload imports of deno-std", async () => {
  using folder = tempFolder();
  await using registry = startRegistry(folder.file("upload"));
  const argv = [process.execPath, "publish", "--allow-dirty", "--token", "none"];
  const { status, stderr } = await start(argv, { cwd: ROOT, env: { JSR_URL: registry.url } }).ended;
  assertEquals([status, registry.packages.has("@spillway/log")], [1, false]);
  assertMatch(stderr, /'publish' field is false/);
});

test("the release names the official @std, has only what users need, and runs", async () => {
  using folder = tempFolder();
  await using registry = startRegistry(folder.file("upload"));
  async function deno(cwd, ...args) {
    const env = { JSR_URL: registry.url, DENO_DIR: folder.file("cache"), NO_COLOR: "1" };
    const { status, stdout, stderr } = await start([process.execPath, ...args], { cwd, env }).ended;
    assertEquals(status, 0, stderr);
    return stdout;
  }

  await deno(ROOT, "task", "publish", "--allow-dirty", "--token", "none");
  const { files } = registry.packages.get("@spillway/log");
  for (const [path, text] of files) assertEquals(/["']npm:|deno-std/.exec(text), null, path);
  assertMatch(files.get("/outputs/destinations/destination.ts"), /"jsr:@std\/io@[^"]+\/types"/);
  for (const [page, text] of [...files].filter(([path]) => path.endsWith(".md"))) {
    assertEquals(/not on JSR|<!--/.exec(text), null, page);
    const links = [...text.matchAll(/\]\((?!https:|#)([^)#]+)/g)].map(([, to]) => to);
    assertEquals(links.filter((to) => !files.has(join(dirname(page), to))), [], page);
  }
  assertMatch(files.get("/README.md"), /deno add jsr:@spillway\/log[^]*\(docs\/getting-started/);

  const user = folder.file("user");
  fs.cpSync(join(ROOT, "scripts/consumers"), user, { recursive: true });
  fs.mkdirSync(join(user, "logs"));
  fs.writeFileSync(join(user, "deno.json"), '{ "minimumDependencyAge": 0 }');
  await deno(user, "add", "jsr:@spillway/log");
  await deno(user, "check", "typed.ts");
  await deno(user, "run", "--allow-net", "--allow-read=logs", "--allow-write=logs", "service.mjs");
  const command = ["run", "--allow-read=logs", "jsr:@spillway/log/cli"];
  const read = await deno(user, ...command, "logs/app.log", "--where", "n>=0", "--json");
  assertEquals(parseLines(read).filter(({ type }) => !type).map(({ n }) => n), range(20));

  fs.writeFileSync(join(user, "all.ts"), 'import "@spillway/log"; import "@spillway/log/cli";');
  const { modules, packages } = JSON.parse(await deno(user, "info", "--json", "all.ts"));
  const imported = modules.flatMap(({ specifier }) =>
    /\/@spillway\/log\/[\d.]+(\/.+)/.exec(specifier)?.[1] ?? []
  );
  assertEquals(
    [...files.keys()].filter((path) => !path.startsWith("/docs/")).sort(),
    [...imported, "/CHANGELOG.md", "/LICENSE", "/README.md", "/deno.json"].sort(),
  );
  assertEquals(
    [...new Set(Object.values(packages).map((name) => name.replace(/@[\d.]+$/, "")))].sort(),
    ["@spillway/log", "@std/cli", "@std/fmt", "@std/io", "@std/msgpack", "@std/text"],
  );
});
