// A real OpenSearch from conda-forge, on loopback, with a write queue so small that it pushes back.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { until } from "../tests/thorough/helpers/logs.ts";
import { releasedPort } from "../tests/thorough/helpers/servers.ts";
import { readText, start, tempFolder } from "../tests/thorough/helpers/system.ts";
import { installFromConda } from "./fetch_runtime.ts";

const VERSION = "3.5.0";
// OpenSearch refuses to run as root, and another user may not be able to read the checkout.
const PREFIX = join(tmpdir(), `spillway-opensearch-${VERSION}`);
const HOME = join(PREFIX, "libexec/opensearch");
const AS_USER = process.getuid() === 0
  ? ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
  : [];

function install() {
  if (fs.existsSync(join(HOME, "plugins"))) return;
  installFromConda(`opensearch==${VERSION}`, PREFIX);
  fs.mkdirSync(join(HOME, "plugins"));
}

/** Prepares a server, which can be started and stopped more than once with the same data. */
export async function openSearch() {
  install();
  const folder = tempFolder();
  const port = await releasedPort();
  fs.cpSync(join(HOME, "config"), folder.file("config"), { recursive: true, dereference: true });
  // The stock options have Java write its own logs inside the installation.
  const options = folder.file("config/jvm.options");
  fs.writeFileSync(options, readText(options).replaceAll("=logs/", `=${folder.path}/`));
  fs.writeFileSync(
    folder.file("config/opensearch.yml"),
    Object.entries({
      "discovery.type": "single-node",
      "network.host": "127.0.0.1",
      "http.port": port,
      "transport.port": 0,
      "path.data": folder.file("data"),
      "path.logs": folder.file("logs"),
      "cluster.routing.allocation.disk.threshold_enabled": false,
      "thread_pool.write.size": 1,
      "thread_pool.write.queue_size": 1,
    }).map(([key, value]) => `${key}: ${value}\n`).join(""),
  );
  if (AS_USER.length > 0) execFileSync("chown", ["-R", "65534:65534", folder.path]);

  const url = `http://127.0.0.1:${port}`;
  let running;
  const server = {
    url,
    /** Calls the API, and gives its answer. */
    async call(method, path, body) {
      const headers = { "Content-Type": "application/json" };
      return await (await fetch(url + path, { method, headers, body: JSON.stringify(body) }))
        .json();
    },
    async start() {
      running = start([...AS_USER, join(HOME, "bin/opensearch")], {
        cwd: folder.path,
        env: {
          OPENSEARCH_JAVA_HOME: join(PREFIX, "lib/jvm"),
          OPENSEARCH_JAVA_OPTS: "-Xms512m -Xmx512m -XX:TieredStopAtLevel=1",
          OPENSEARCH_PATH_CONF: folder.file("config"),
          OPENSEARCH_TMPDIR: folder.path,
        },
      });
      await until(async () => {
        if (running.child.exitCode !== null) throw new Error(running.stdout + running.stderr);
        await new Promise((resolve) => setTimeout(resolve, 200));
        const path = "/_cluster/health?wait_for_status=yellow&wait_for_no_initializing_shards=true";
        return (await server.call("GET", path).catch(() => ({}))).timed_out === false;
      }, 180_000);
    },
    async stop() {
      await running?.[Symbol.asyncDispose]();
    },
    async [Symbol.asyncDispose]() {
      await server.stop();
      folder[Symbol.dispose]();
    },
  };
  return server;
}
