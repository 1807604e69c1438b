import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { until } from "./logs.ts";
import { ROOT, start, tempFolder } from "./system.ts";

/** Runs `programs/edge.ts` on the real workerd, which can reach nothing but loopback. */
export async function workerd({ date = "2026-12-01", flags = [], ...constants }) {
  using folder = tempFolder();
  execFileSync(join(ROOT, "node_modules/.bin/esbuild"), [
    join(ROOT, "tests/thorough/programs/edge.ts"),
    `--outfile=${folder.file("worker.ts")}`,
    "--bundle",
    "--format=esm",
    "--log-level=error",
    ...Object.entries({ HTTP_PORT: 0, TCP_PORT: 0, ...constants })
      .map(([name, value]) => `--define:${name}=${JSON.stringify(value)}`),
  ]);
  fs.writeFileSync(
    folder.file("config.capnp"),
    `using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (
      services = [
        (name = "main", worker = (
          modules = [(name = "worker.ts", esModule = embed "worker.ts")],
          compatibilityDate = "${date}", compatibilityFlags = ${JSON.stringify(flags)})),
        (name = "internet", network = (allow = ["127.0.0.1/32"])),
      ],
      sockets = [(name = "http", address = "127.0.0.1:0", http = (), service = "main")],
    );`,
  );
  const binary = createRequire(import.meta.url)("workerd").default;
  const running = start([binary, "serve", folder.file("config.capnp"), "--control-fd=1"]);
  const printed = () => running.stdout + running.stderr;
  const [, port] = await until(() => {
    if (running.child.exitCode !== null) throw new Error(printed());
    return /"event":"listen".*"port":(\d+)/.exec(running.stdout);
  });
  return Object.assign(running, {
    printed,
    async get(path, init) {
      const response = await fetch(`http://127.0.0.1:${port}${path}`, init);
      return { status: response.status, text: await response.text() };
    },
  });
}
