// Proves the manual's recipes for full-stack frameworks. Each real framework is built and run on loopback.
// `deno task check:frameworks` runs it. It needs micromamba, and 1.5 GB in the temporary folder.
import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import fs from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { parseWholeLines, until } from "../tests/thorough/helpers/logs.ts";
import { httpCollector, releasedPort } from "../tests/thorough/helpers/servers.ts";
import { readText, ROOT, start, tempFolder } from "../tests/thorough/helpers/system.ts";
import { blocksOf } from "./docs/blocks.ts";
import { fetchBun, fetchNode } from "./fetch_runtime.ts";

const NODE = fetchNode("24.16.0", "linux-64");
const RUNTIMES = { Deno: [process.execPath, "run", "--quiet", "-A"], Bun: [fetchBun()] };
const ENV = {
  PATH: `${dirname(NODE)}:${process.env.PATH}`,
  HOST: "127.0.0.1",
  NO_COLOR: "1",
  DO_NOT_TRACK: "1",
  NEXT_TELEMETRY_DISABLED: "1",
  NUXT_TELEMETRY_DISABLED: "1",
  ASTRO_TELEMETRY_DISABLED: "1",
  ASTRO_DISABLE_UPDATE_CHECK: "true",
};

const bin = (name) => `../node_modules/.bin/${name}`;
const ON_LOOPBACK = ["--host", "127.0.0.1", "--port"];

/** Each framework's files from the manual, its commands, its route, and the file that has the crash. */
const FRAMEWORKS = {
  sveltekit: {
    recipes: ["src/hooks.server.js"],
    build: [bin("vite"), "build"],
    serve: ["build/index.js"],
    dev: [bin("vite"), "dev", ...ON_LOOPBACK],
    route: "/orders/[id]",
    source: "src/routes/orders/[id]/+page.server.js",
    asset: "/_app/version.json",
    navigations: {
      "/orders/broken/__data.json": ["error", "The loader crashed"],
      "/orders/down/__data.json": ["error", "The stock service is down"],
      "/orders/missing/__data.json": ["info", "No such order"],
    },
  },
  next: {
    recipes: ["instrumentation.js"],
    build: [bin("next"), "build"],
    serve: ["../node_modules/next/dist/bin/next", "start", "--hostname", "127.0.0.1"],
    dev: [bin("next"), "dev", "--hostname", "127.0.0.1", "--port"],
    route: "/orders/[id]",
    source: "app/orders/[id]/page.jsx",
    listensFirst: true,
  },
  nuxt: {
    recipes: ["server/plugins/logging.js", "app/plugins/logging.server.js"],
    build: [bin("nuxt"), "build"],
    serve: [".output/server/index.mjs"],
    dev: [bin("nuxt"), "dev", "--no-fork", ...ON_LOOPBACK],
    route: "/orders/:id()",
    others: {
      "/api/stock/7": ["/api/stock/:id", 302],
      "/api/stock/broken": ["/api/stock/:id", 500],
    },
    source: "app/pages/orders/[id].vue",
  },
  astro: {
    recipes: ["logging.js", "src/middleware.js"],
    build: [bin("astro"), "build"],
    serve: ["--preload", "./logging.js", "dist/server/entry.mjs"],
    dev: [bin("astro"), "dev", ...ON_LOOPBACK],
    beforeDev: (cwd) => fs.appendFileSync(join(cwd, "astro.config.js"), 'import "./logging.js";'),
    route: "/orders/[id]",
    source: "src/orders.js",
  },
  "react-router": {
    recipes: ["app/entry.server.jsx"],
    prepare: [bin("react-router"), "reveal", "entry.server", "--no-typescript"],
    build: [bin("react-router"), "build"],
    serve: ["../node_modules/@react-router/serve/dist/cli.js", "build/server/index.js"],
    dev: [bin("react-router"), "dev", ...ON_LOOPBACK],
    route: "orders/:id",
    source: "app/order.jsx",
  },
};

const STATUSES = { 7: 200, moved: 307, missing: 404, broken: 500 };

const folder = tempFolder();
const LOG = folder.file("app.log");
const logged = () => parseWholeLines(readText(LOG));

async function sh(argv, cwd) {
  const { status, stdout, stderr } = await start(argv, { cwd, env: ENV }).ended;
  assertEquals(status, 0, `${argv.join(" ")}\n${stdout}${stderr}`);
}

/** The manual's file `name`, with its records sent to the log file, and with the manual's line for `fetch`. */
function recipe(name) {
  const { text } = blocksOf("docs/full-stack.md").find(({ text }) =>
    text.startsWith(`// ${name}\n`)
  );
  const options = `level: "debug", output: jsonOutput(new FileWriter(${JSON.stringify(LOG)}))`;
  return text.replace("createLogger, ", "createLogger, FileWriter, jsonOutput, logFetch, ")
    .replace("logServers();", "logServers();\nglobalThis.fetch = logFetch();")
    .replace("sourceMaps: true", `sourceMaps: true, ${options}`);
}

/** Starts a server in a process group of its own, since some of them start children. */
async function launch(argv, cwd, { isDev = false } = {}) {
  const stock = httpCollector();
  const port = await releasedPort();
  fs.writeFileSync(LOG, "");
  const running = start(["setsid", ...argv, ...isDev ? [`${port}`] : []], {
    cwd,
    env: {
      ...ENV,
      PORT: `${port}`,
      STOCK_URL: stock.url,
      NODE_ENV: isDev ? "development" : "production",
    },
  });
  const server = {
    group: running.child.pid,
    hasEnded: () => running.child.exitCode !== null,
    printed: () => running.stdout + running.stderr,
    async get(path) {
      const response = await fetch(`http://127.0.0.1:${port}${path}`, {
        redirect: "manual",
        headers: { accept: "text/html" },
      });
      const text = await response.text();
      return { status: response.status, id: response.headers.get("request-id"), text };
    },
    async [Symbol.asyncDispose]() {
      if (running.child.exitCode === null) process.kill(-running.child.pid, "SIGKILL");
      await running.ended;
      await stock[Symbol.asyncDispose]();
    },
  };
  return server;
}

/** Asks for a page until the answer passes `test`. */
function untilServed(server, test) {
  const isServed = async () => {
    await new Promise((resolve) => setTimeout(resolve, 200));
    assert(!server.hasEnded());
    return await server.get("/orders/7").then(test, () => false);
  };
  return until(isServed, 60_000).catch(() => assert(false, server.printed()));
}

/** The records of the request that got `id`, once its access record is there. */
async function recordsOf(id) {
  const own = () => logged().filter(({ req_id }) => req_id === id);
  await until(() => own().some(({ type }) => type === "access"), 5000);
  return own();
}

async function assertPages(server, cwd, { route, source }, { isDev = false } = {}) {
  const crashCount = () =>
    logged().filter(({ type, url }) => type === "access" && /broken/.test(url)).length;
  const crashesBefore = crashCount();
  const answers = await Promise.all(Object.keys(STATUSES).map((id) => server.get(`/orders/${id}`)));
  for (const [at, [order, status]] of Object.entries(STATUSES).entries()) {
    const records = await recordsOf(answers[at].id);
    const access = records.at(-1);
    assertEquals(records.map(({ type, id }) => type ?? id), [order, "access"], order);
    assertEquals(
      [answers[at].status, access.status_code, access.route, access.level],
      [status, status, route, status === 500 ? "error" : "info"],
    );
    // The dev server of Nuxt passes its requests on through a Unix socket.
    if (!isDev) assertEquals(access.ip, "127.0.0.1");
    if (status === 307) assertEquals(access.error, undefined);
    if (status !== 500) continue;
    assertEquals(access.error.message, "The loader crashed");
    const line = readText(join(cwd, source)).split("\n").findIndex((each) => /crashed/.test(each));
    const frame = decodeURI(access.error.stack.split("\n")[1]);
    if (!isDev) assertStringIncludes(frame, `${source}:${line + 1}:`);
  }
  assertEquals(crashCount(), crashesBefore + 1);
  await assertFetch(server);
}

/** A loader's call to another service has one record, and is a step of its request. */
async function assertFetch(server) {
  const records = await recordsOf((await server.get("/orders/stocked")).id);
  assertEquals(records.map(({ type, id }) => type ?? id), ["stocked", "fetch", "access"]);
  assertEquals([records[1].fetch.status_code, records[2].steps.fetch.count], [200, 1]);
}

/** How many descriptors the processes of a group have open on the log file. */
function descriptorsOn(group) {
  const isLog = (path) => fs.existsSync(path) && fs.readlinkSync(path) === LOG;
  return fs.readdirSync("/proc").filter(Number).flatMap((pid) => {
    try {
      if (readText(`/proc/${pid}/stat`).split(") ")[1].split(" ")[2] !== `${group}`) return [];
      return fs.readdirSync(`/proc/${pid}/fd`).filter((fd) => isLog(`/proc/${pid}/fd/${fd}`));
    } catch {
      return []; // The process has ended.
    }
  }).length;
}

test("the frameworks are installed", async () => {
  fs.cpSync(join(ROOT, "scripts/frameworks"), folder.path, { recursive: true });
  await sh([...RUNTIMES.Bun, "install", "--linker=hoisted"], folder.path);
  fs.cpSync(join(ROOT, "dist"), folder.file("node_modules/@spillway/log"), { recursive: true });
});

for (const [name, framework] of Object.entries(FRAMEWORKS)) {
  const cwd = folder.file(name);

  test(`${name} builds with its recipe`, async () => {
    const manifest = JSON.parse(readText(folder.file("package.json")));
    manifest.dependencies["@spillway/log"] = "*";
    fs.writeFileSync(join(cwd, "package.json"), JSON.stringify(manifest));
    if (framework.prepare) await sh(framework.prepare, cwd);
    for (const path of framework.recipes) {
      fs.mkdirSync(dirname(join(cwd, path)), { recursive: true });
      fs.appendFileSync(join(cwd, path), recipe(path));
    }
    await sh(framework.build, cwd);
  });

  for (const [runtime, command] of Object.entries(RUNTIMES)) {
    test(`${name} on ${runtime} logs each page once, with its status, route and source line`, async () => {
      await using server = await launch([...command, ...framework.serve], cwd);
      await untilServed(server, () => true);
      const page = await server.get("/orders/7");
      await assertPages(server, cwd, framework);

      const asset = framework.asset ?? /"(\/[^"]*\.js)"/.exec(page.text)?.[1];
      if (asset) assertEquals((await recordsOf((await server.get(asset)).id))[0].level, "debug");
      for (const [path, expected] of Object.entries(framework.others ?? {})) {
        const records = await recordsOf((await server.get(path)).id);
        assertEquals(records.map(({ route, status_code }) => [route, status_code]), [expected]);
      }
      for (const [path, expected] of Object.entries(framework.navigations ?? {})) {
        const { level, error } = (await recordsOf((await server.get(path)).id)).at(-1);
        assertEquals([level, error?.message], expected, path);
      }
    });

    test(`${name} on ${runtime} logs a request that arrives as soon as it listens`, async () => {
      const preload = framework.listensFirst ? ["--preload", "./logging.js"] : [];
      if (framework.listensFirst) fs.writeFileSync(join(cwd, "logging.js"), recipe("logging.js"));
      await using server = await launch([...command, ...preload, ...framework.serve], cwd);
      const { id } = await until(() => server.get("/orders/broken").catch(() => false), 60_000);
      assert(id, "The response has no request id");
      const records = await recordsOf(id);
      assertEquals(
        records.map(({ id, route, error }) => id ?? [route, error.message]),
        ["broken", [framework.route, "The loader crashed"]],
      );
      await assertPages(server, cwd, framework);
    });
  }

  test(`${name}'s dev server logs each page once, and its reloads leak no descriptor`, async () => {
    framework.beforeDev?.(cwd);
    await using server = await launch(framework.dev, cwd, { isDev: true });
    await untilServed(server, ({ id, status }) => id && status === 200);
    await assertPages(server, cwd, framework, { isDev: true });
    const [setUp] = framework.recipes;
    for (let save = 0; save < 3; save++) {
      fs.appendFileSync(join(cwd, setUp), `// Saved ${save}\n`);
      await new Promise((resolve) => setTimeout(resolve, 1000));
      await untilServed(server, ({ id, status }) => id && status === 200);
    }
    // On a slow machine, the last reload may still be under way. A leak would never go away.
    async function assertSettled() {
      await assertFetch(server);
      assertEquals(descriptorsOn(server.group), 1);
    }
    await until(() => assertSettled().then(() => true, () => false)).catch(assertSettled);
  });
}

test("next prerenders a page that logs, with cacheComponents as its starter has it", async () => {
  const cwd = folder.file("next-cached");
  fs.copyFileSync(folder.file("next/package.json"), join(cwd, "package.json"));
  const { status, stdout, stderr } = await start(FRAMEWORKS.next.build, { cwd, env: ENV }).ended;
  assertEquals(status, 0, stdout + stderr);
  const [record, closing] = parseWholeLines(readText(join(cwd, "page.log")));
  assertEquals([record.message, closing.task], ["Rendering", "render"]);
  assert(Math.abs(Date.parse(record.time) - Date.now()) < 600_000, record.time);
});

// A last test runs also when an earlier one has failed.
test("the applications are removed", () => {
  folder[Symbol.dispose]();
  assert(!fs.existsSync(folder.path));
});
