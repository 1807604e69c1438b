// Installs the package as a user would, outside the checkout, and runs it on Deno, Bun and Node.
// `deno task check:package` packs it first. It needs npm's registry, git and Node.
import { assert, assertEquals } from "@std/assert";
import fs from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { VERSION } from "../internal/version.ts";
import { namesIn, textsIn } from "../tests/thorough/helpers/backups.ts";
import { parseLines, range } from "../tests/thorough/helpers/logs.ts";
import { readText, ROOT, start, tempFolder } from "../tests/thorough/helpers/system.ts";
import { BUN, project, sh, TARBALL, version } from "./user_project.ts";

const DENO = process.execPath;

/** Reads the folder's rotated log back with the installed command, started in each of these ways. */
async function assertReads(folder, commands) {
  for (const argv of commands) {
    const { stdout, stderr } = await sh(
      folder,
      ...argv,
      "logs/app.log",
      "--where",
      "n>=0",
      "--json",
    );
    const numbers = parseLines(stdout).filter(({ type }) => !type).map(({ n }) => n);
    assertEquals([numbers, stderr], [range(20), ""], argv.join(" "));
  }
}

const NPX = ["npx", "--no-install", "spillway"];
const BUNX = [[BUN, "x", "--no-install", "spillway"], [
  BUN,
  "x",
  "--bun",
  "--no-install",
  "spillway",
]];
const DENO_RUN = [DENO, "run", "--no-prompt", "--allow-read=logs", "npm:@spillway/log"];

async function assertRotates(folder, argv, commands = []) {
  const logs = { path: folder.file("logs") };
  fs.mkdirSync(logs.path);
  await sh(folder, ...argv);
  const records = textsIn(logs).flatMap(parseLines).filter(({ type }) => !type);
  assertEquals(
    records.map(({ message, n }) => [message, n]),
    range(20).map((n) => [`Record ${n}`, n]),
  );
  assert(namesIn(logs)[0].endsWith(".gz"));
  await assertReads(folder, commands);
  fs.rmSync(logs.path, { recursive: true });
}

async function assertRunsEverywhere(folder) {
  const permissions = ["--allow-net", "--allow-read=logs", "--allow-write=logs"];
  await assertRotates(folder, [DENO, "run", ...permissions, "service.mjs"], [DENO_RUN]);
  await assertRotates(folder, [BUN, "service.mjs"], BUNX);
  await assertRotates(folder, ["node", "rotating.mjs"], [NPX]);
}

/** A git repository of the working tree as it is now. */
async function repository() {
  const folder = tempFolder();
  await sh(folder, "git", "init", "--quiet");
  await sh(folder, "git", `--work-tree=${ROOT}`, "add", "--all");
  await sh(
    folder,
    "git",
    "-c",
    "user.name=test",
    "-c",
    "user.email=test@localhost",
    "commit",
    "-qm",
    "Snapshot",
  );
  return folder;
}

test("the two manifests and the source have one version", () => {
  assertEquals(VERSION, version);
  assertEquals(JSON.parse(readText(join(ROOT, "deno.json"))).version, version);
});

test("the tarball runs on Deno, Bun and Node, and has types that need no runtime's or framework's", async () => {
  using folder = await project("npm", "install", TARBALL);
  await assertRunsEverywhere(folder);

  const installed = fs.readdirSync(folder.file("node_modules")).filter((name) => name[0] !== ".");
  assertEquals(installed, ["@spillway"]);
  const compilerOptions = {
    strict: true,
    noEmit: true,
    module: "nodenext",
    target: "es2022",
    types: [],
  };
  fs.writeFileSync(
    folder.file("tsconfig.json"),
    JSON.stringify({ compilerOptions, files: ["typed.ts"] }),
  );
  await sh(folder, "node", join(ROOT, "node_modules/typescript/bin/tsc"));
});

test("it compiles under strict tsc with the frameworks, and with pino's habits", async () => {
  await sh({ path: ROOT }, "node", "node_modules/typescript/bin/tsc", "-p", "tests/thorough/types");
});

test("tsc and deno check refuse a field that is not typed, and point at it", async () => {
  using folder = await project("npm", "install", TARBALL);
  const expected = readText(folder.file("typed_fields.ts")).split("\n").flatMap((line, index) => {
    const [, code, word] = /^(\w.*); \/\/ (.+)$/.exec(line) ?? [];
    return word ? `${index + 1}:${code.lastIndexOf(word) + 1}` : [];
  });
  const tsc = [
    join(ROOT, "node_modules/typescript/bin/tsc"),
    "--strict",
    "--noEmit",
    "--module",
    "nodenext",
  ];
  for (const argv of [["node", ...tsc], [DENO, "check"]]) {
    const { stdout, stderr } = await start([...argv, "typed_fields.ts"], {
      cwd: folder.path,
      env: { NO_COLOR: "1" },
    }).ended;
    const places = [
      ...(stdout + stderr).matchAll(/^(?: {4}at \S+)?typed_fields\.ts[:(](\d+)[:,](\d+)/gm),
    ];
    assertEquals(places.map(([, line, column]) => `${line}:${column}`), expected, stdout + stderr);
  }
});

test("two installed copies share the default logger and the context", async () => {
  using folder = await project("npm", "install", TARBALL);
  fs.cpSync(folder.file("node_modules"), folder.file("library/node_modules"), { recursive: true });
  fs.copyFileSync(folder.file("package.json"), folder.file("library/package.json"));
  fs.renameSync(folder.file("library.mjs"), folder.file("library/library.mjs"));
  for (const runtime of [[DENO, "run", "-A", "--node-modules-dir=manual"], [BUN], ["node"]]) {
    const { stdout, stderr, status } = await start([...runtime, "two_copies.mjs"], {
      cwd: folder.path,
    }).ended;
    assertEquals([stderr, status], ["", 1]);
    const records = parseLines(stdout);
    for (const id of ["first-request", "second-request"]) {
      const [connected, plain, called, own, access, ...rest] = records.filter(({ req_id }) =>
        req_id === id
      );
      assertEquals(
        [connected.logger, connected.password, plain.logger, plain.password, own.message, rest],
        ["mylib", "[Redacted]", "plain", "[Redacted]", "The library's own logger", []],
      );
      assertEquals([called.layer, called.id, called.headers], ["library", id, {
        "request-id": id,
      }]);
      assertEquals([access.pool, access.steps.connect.count], [3, 1]);
    }
    const ofTasks = records.filter(({ task }) => task === "refresh");
    assertEquals(
      ofTasks.map(({ url, req_id, task_id }) => [url, req_id === task_id]),
      Array(4).fill([undefined, true]),
    );
    assertEquals([records.length, records.at(-1).message], [15, "The end"]);
  }
});

test("npm installs it from a git URL", async () => {
  using source = await repository();
  using folder = await project("npm", "install", `git+file://${source.path}`);
  await assertRunsEverywhere(folder);
});

test("Bun installs it from a git URL, and from the tarball", async () => {
  using source = await repository();
  for (const from of [`git+file://${source.path}`, TARBALL]) {
    using folder = await project(BUN, "add", from);
    await assertRotates(folder, [BUN, "service.mjs"], BUNX);
  }
});

test("a binary from bun build --compile logs away from its sources", async () => {
  using elsewhere = tempFolder();
  {
    using folder = await project("npm", "install", TARBALL);
    await sh(
      folder,
      BUN,
      "build",
      "--compile",
      "service.mjs",
      "--outfile",
      elsewhere.file("service"),
    );
  }
  await assertRotates(elsewhere, ["./service"]);
});

// `deno compile` downloads its runtime from Deno's own site, which not every machine can reach.
const compiles = { skip: !process.env.DENO_COMPILE };
test(
  "a binary from deno compile logs away from its sources (needs DENO_COMPILE=1)",
  compiles,
  async () => {
    using elsewhere = tempFolder();
    {
      using folder = await project("npm", "install", TARBALL);
      await sh(folder, DENO, "compile", "-A", "--output", elsewhere.file("service"), "service.mjs");
    }
    await assertRotates(elsewhere, ["./service"]);
  },
);
