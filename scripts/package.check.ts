// Installs the package as a user would, outside the checkout, and runs it everywhere it should run.
// `deno task check:package` packs it first. It needs npm's registry, git, Node and Chromium.
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { gunzipSync, gzipSync } from "node:zlib";
import { VERSION } from "../support/version.ts";
import { namesIn, textsIn } from "../tests/thorough/helpers/backups.ts";
import { serve } from "../tests/thorough/helpers/http.ts";
import { parseLines, range, until } from "../tests/thorough/helpers/logs.ts";
import { readText, ROOT, start, tempFolder, testWith } from "../tests/thorough/helpers/system.ts";

const { version } = JSON.parse(readText(join(ROOT, "package.json")));
const TARBALL = join(ROOT, `spillway-log-${version}.tgz`);
const DENO = process.execPath;
const BUN = String(execFileSync("npx", ["-y", "bun@1.5.0", "--print", "process.execPath"])).trim();

/** Runs a command that must succeed, and returns what it printed. */
async function sh(folder, ...argv) {
  // `npx`, which starts this check, leaves its own name in these. A user's shell does not have them.
  const launcher = ["env", "-u", "npm_config_user_agent", "-u", "npm_execpath"];
  const ended = await start([...launcher, ...argv], { cwd: folder.path }).ended;
  assertEquals(ended.status, 0, `${argv.join(" ")}\n${ended.stdout}${ended.stderr}`);
  return ended;
}

/** An empty project with the consumers' programs, after the given install command. */
async function project(...install) {
  const folder = tempFolder();
  fs.cpSync(join(ROOT, "scripts/consumers"), folder.path, { recursive: true });
  fs.writeFileSync(folder.file("package.json"), '{ "type": "module" }');
  await sh(folder, ...install);
  return folder;
}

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

/** Text that only these parts of the library have. */
const LEFT_OUT = {
  files: ["maxBackups", "O_APPEND"],
  network: ["retry-after", "node:dgram", "sentry"],
  adapters: [
    "traceparent",
    "routeIndex",
    "aot: false",
    "log Node requests",
    "log routes",
    "msgPrefix",
  ],
  work: ["sample_rate"],
  spool: ["create spool", "an audit record"],
  clouds: ["googleapis", "ecs.version", "bytes_written", "create journal format"],
  reader: ["bzip2", "asctime"],
};
/** The small bundle's size with gzip, which must not grow. */
const MOST_BYTES = 44_000;

async function smallBundle(folder) {
  return (await sh(folder, BUN, "build", "--minify", "--target=browser", "small.mjs")).stdout;
}

test("a small bundle leaves out what it does not use", async () => {
  using folder = await project("npm", "install", TARBALL);
  const whole = readText(folder.file("node_modules/@spillway/log/mod.js"));
  const bundle = await smallBundle(folder);
  for (const [part, texts] of Object.entries(LEFT_OUT)) {
    for (const text of texts) {
      assertEquals(
        [whole.includes(text), bundle.includes(text)],
        [true, false],
        `${part}: ${text}`,
      );
    }
  }
  const { length } = gzipSync(bundle);
  console.log(`Bundle: ${bundle.length} bytes, ${length} with gzip`);
  assert(length <= MOST_BYTES, `The bundle has grown to ${length} bytes with gzip`);
});

test("a bundle of one small function is small", async () => {
  using folder = await project("npm", "install", TARBALL);
  for (const [name, most] of [["newId", 2000], ["libraryLogger", 3000]]) {
    fs.writeFileSync(
      folder.file("small.mjs"),
      `import { ${name} } from "@spillway/log"; console.log(${name}("a"));`,
    );
    const { length } = await smallBundle(folder);
    assert(length <= most, `${name} takes ${length} bytes`);
  }
});

function chromium(folder, ...args) {
  const quiet = ["gpu", "quic", "background-networking", "component-update", "sync"];
  return [
    "chromium",
    "--headless",
    "--no-first-run",
    ...quiet.map((name) => `--disable-${name}`),
    ...process.getuid() === 0 ? ["--no-sandbox"] : [],
    `--user-data-dir=${folder.file("profile")}`,
    "--enable-logging=stderr",
    ...args,
  ];
}

testWith("chromium", "chromium", "a small bundle logs in a browser", async () => {
  using folder = await project("npm", "install", TARBALL);
  const bundle = await smallBundle(folder);
  await using server = serve(({ url }) =>
    url.endsWith(".js")
      ? new Response(bundle, { headers: { "Content-Type": "text/javascript" } })
      : new Response('<script type="module" src="bundle.js"></script>', {
        headers: { "Content-Type": "text/html" },
      })
  );
  const argv = chromium(folder, "--virtual-time-budget=2000", "--dump-dom", server.url);
  const { stdout, stderr } = await sh(folder, ...argv);
  assertStringIncludes(stdout, "<title>arrived true</title>");
  assertMatch(
    stderr,
    /CONSOLE.*"message":"From a bundle","at":"http:\/\/ada:\[Redacted\]@localhost\/"/,
  );
});

testWith("chromium", "chromium", "a page that leaves still sends its last records", async () => {
  using folder = await project("npm", "install", TARBALL);
  const { stdout: bundle } = await sh(folder, BUN, "build", "--target=browser", "page.mjs");
  const numbers = { plain: [], gzip: [], slow: [], busy: [] };
  let tries = 0;
  const end = Promise.withResolvers();
  await using server = serve(async (request) => {
    const name = new URL(request.url).pathname.split("/").at(-1);
    if (name === "busy" && tries++ === 0) return new Response(null, { status: 503 });
    if (request.method === "POST") {
      const body = new Uint8Array(await request.arrayBuffer());
      const bytes = request.headers.has("content-encoding") ? gunzipSync(body) : body;
      numbers[name].push(...parseLines(new TextDecoder().decode(bytes)).map(({ n }) => n));
      if (name === "slow" && numbers.slow.length === 1) await end.promise;
      return new Response();
    }
    const page = name ? "Left" : '<script type="module" src="page.js"></script>';
    const [body, type] = name === "page.js" ? [bundle, "javascript"] : [page, "html"];
    // A page that is kept for the Back button could go on sending, with or without keepalive.
    return new Response(body, {
      headers: { "Content-Type": `text/${type}`, "Cache-Control": "no-store" },
    });
  });
  const browser = start(chromium(folder, "--remote-debugging-port=0", server.url));
  try {
    await until(() => Object.values(numbers).every(({ length }) => length >= 100));
  } finally {
    end.resolve();
    browser.child.kill();
    await browser.ended;
  }
  for (const sent of Object.values(numbers)) assertEquals(sent.sort((a, b) => a - b), range(100));
});
