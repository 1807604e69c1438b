// Runs the built package on the oldest runtimes that are supported, and on some that are older.
// `deno task check:versions` builds it first. It needs npm's registry, Linux on x64, and for Node,
// micromamba.
import { assertEquals, assertMatch } from "@std/assert";
import { join } from "node:path";
import { test } from "node:test";
import { assertSequence, linesOf, parseLines, until } from "../tests/thorough/helpers/logs.ts";
import { httpCollector, streamCollector } from "../tests/thorough/helpers/servers.ts";
import { locate, readText, ROOT, start, tempFolder } from "../tests/thorough/helpers/system.ts";
import { fetchNode, fetchRuntime } from "./fetch_runtime.ts";

const COMMANDS = {
  Deno: (version, permissions = ["-A"]) => [
    fetchRuntime(`@deno/linux-x64-glibc@${version}`, "deno"),
    ...["run", "--no-config", "--no-lock", "--node-modules-dir=none", ...permissions],
  ],
  Bun: (version) => [fetchRuntime(`@oven/bun-linux-x64@${version}`, "bin/bun")],
  Node: (version) => [fetchNode(version, "linux-64"), "--no-warnings"],
};

function testOn(runtime, name, body) {
  const skip = runtime === "Node" && !locate("micromamba");
  test(skip ? `${name} (needs micromamba)` : name, { skip }, body);
}

/** Runs the named checks. Nothing reads stdout until the last of them has reported. */
async function smoke(command, checks) {
  using folder = tempFolder();
  await using http = httpCollector();
  await using tcp = await streamCollector();
  const args = [join(ROOT, "dist/mod.js"), folder.path, http.url, String(tcp.port), ...checks];
  const shell = `"$@" | (read -r _ <&3; cat)`;
  await using running = start([...command, "scripts/consumers/smoke.mjs", ...args], {
    shell: `exec 3<&0; ${shell}`,
    env: { DENO_DIR: folder.file("cache"), DENO_NO_UPDATE_CHECK: "1", DENO_NO_PACKAGE_JSON: "1" },
  });
  await until(() => running.stderr.includes(`${checks.at(-1)}: `))
    .finally(() => running.child.stdin.end());
  const { stdout, stderr } = await running.ended;
  return { stdout, said: linesOf(stderr), sent: [http.requests.length, tcp.lines().length] };
}

const OLDEST = [
  ["Deno", "2.7.14"],
  ["Deno", "2.7.14", ["-RWN"]],
  ["Bun", "1.3.3"],
  ["Node", "20.17.0"], // The nearest to 20.16 that could be had from conda-forge.
];

for (const [name, version, permissions] of OLDEST) {
  testOn(name, `everything works on ${name} ${version} ${permissions ?? ""}`, async () => {
    const checks = ["context", "rotation", "network", "pipe"];
    const { stdout, said, sent } = await smoke(COMMANDS[name](version, permissions), checks);
    assertEquals([said, sent], [checks.map((check) => `${check}: true`), [1, 1]]);
    assertSequence(parseLines(stdout).map(({ n }) => n), 200);
    const stated = name === "Node" ? `20.16.0, tested from ${version}` : version;
    assertMatch(readText(join(ROOT, "docs/platforms.md")), new RegExp(`${name} +\\| ${stated}`));
  });
}

for (const [name, version] of [["Deno", "2.0.6"], ["Bun", "1.2.5"], ["Node", "20.12.2"]]) {
  testOn(name, `${name} ${version} is told once what it lacks, and the way out`, async () => {
    const { said } = await smoke(COMMANDS[name](version), ["context", "context"]);
    assertMatch(said[0], new RegExp(`^spillway: on ${name} ${version}, .*; upgrade to \\d`));
    assertMatch(
      said[1],
      /^spillway: without AsyncLocalStorage, a log context ends at the first await/,
    );
    assertEquals(said.slice(2), ["context: false", "context: false"]);
  });
}

test("a Deno that cannot keep a pipe from blocking says so once", async () => {
  const program = `import { createLogger, jsonOutput } from "${join(ROOT, "dist/mod.js")}";
    for (const n of [0, 1]) createLogger({ output: jsonOutput() }).info("Numbered", { n });`;
  using folder = tempFolder();
  Deno.writeTextFileSync(folder.file("main.mjs"), program);
  const argv = [...COMMANDS.Deno("2.6.8", ["-R"]), folder.file("main.mjs")];
  const { stdout, stderr } = await start(argv, { shell: '"$@" | cat', cwd: folder.path }).ended;
  assertSequence(parseLines(stdout).map(({ n }) => n), 2);
  assertMatch(
    stderr,
    /^spillway: on Deno 2.6.8, .*\nspillway: stdout cannot be made non-blocking .*\n$/,
  );
});
