// Proves the manual's recipe for Elastic against a real OpenSearch, on Deno and on Bun.
// `deno task check:opensearch` runs it. It needs micromamba, and 1 GB in the temporary folder.
import { assert, assertEquals, assertRejects } from "@std/assert";
import fs from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { assertSequence, range } from "../tests/thorough/helpers/logs.ts";
import { readText, ROOT, start, tempFolder } from "../tests/thorough/helpers/system.ts";
import { fetchBun } from "./fetch_runtime.ts";
import { openSearch } from "./opensearch_server.ts";

const RUNTIMES = Object.entries({
  deno: [process.execPath, "run", "--quiet", "-A"],
  bun: [fetchBun()],
});
const RECIPE = /## Elastic\n[^]*?```ts no-run\n([^]*?)```/
  .exec(readText(join(ROOT, "docs/destinations.md")))[1];

const folder = tempFolder();
const server = await openSearch();
await server.start();

/** Creates an index of several shards, so that one request can have both accepted and refused items. */
async function createIndex(index, more) {
  const settings = { number_of_shards: 3, number_of_replicas: 0, ...more };
  const path = `/${index}?wait_for_active_shards=${more?.["routing.allocation.enable"] ? 0 : 1}`;
  assertEquals((await server.call("PUT", path, { settings })).acknowledged, true);
  fs.writeFileSync(
    folder.file(`${index}.ts`),
    RECIPE.replace(/https:[^"]*/, `${server.url}/${index}/_bulk`)
      .replace("@spillway/log", pathToFileURL(join(ROOT, "mod.ts")))
      .replace("…", "key"),
  );
}

/** Runs a program that logs to `index`, and gives its `stats()`. */
async function log(command, index, options) {
  const settings = JSON.stringify({ recipe: folder.file(`${index}.ts`), ...options });
  const { status, stdout, stderr } = await start([
    ...command,
    "scripts/opensearch_writer.ts",
    settings,
  ]).ended;
  assertEquals(status, 0, stderr);
  return stdout && JSON.parse(stdout);
}

/** The numbers of the records of `run` that a search finds, in order. */
async function found(index, run) {
  await server.call("POST", `/${index}/_refresh`);
  const search = { query: { term: { run } }, size: 10_000, sort: "n", _source: ["n"] };
  const { hits } = await server.call("POST", `/${index}/_search`, search);
  return hits.hits.map(({ _source }) => _source.n);
}

async function rejections() {
  const [{ rejected }] = await server.call("GET", "/_cat/thread_pool/write?format=json");
  return Number(rejected);
}

const allWritten = (written) => ({ written, dropped: 0, failed: 0, queued: 0 });

for (const [name, command] of RUNTIMES) {
  test(`${name}: records of mixed types are all indexed`, async () => {
    const index = `mixed-${name}`;
    await createIndex(index);
    assertEquals(await log(command, index, { work: "mixed", run: 0, count: 8 }), allWritten(8));
    assertSequence(await found(index, 0), 8);
  });

  test(`${name}: under backpressure each record is indexed once, with or without a spool`, async () => {
    const index = `busy-${name}`;
    await createIndex(index);
    const earlier = await rejections();
    const stats = await Promise.all(
      range(3).map((run) => {
        const dir = run === 0 ? folder.file(index) : undefined;
        return log(command, index, { run, count: 3000, dir });
      }),
    );
    assert(await rejections() > earlier, "OpenSearch never pushed back");
    assertEquals(stats, range(3).map(() => allWritten(3000)));
    for (const run of range(3)) assertSequence(await found(index, run), 3000);
  });
}

/** The troubles in which OpenSearch refuses each item inside a 200. Each gives the call that ends it. */
const TROUBLES = {
  async "a write block"(index) {
    await createIndex(index, { "blocks.write": true });
    return () => server.call("PUT", `/${index}/_settings`, { "blocks.write": false });
  },
  async "a closed index"(index) {
    await createIndex(index);
    await server.call("POST", `/${index}/_close`);
    return () => server.call("POST", `/${index}/_open`);
  },
  async "no primary shard"(index) {
    await createIndex(index, { "routing.allocation.enable": "none" });
    return () => server.call("PUT", `/${index}/_settings`, { "routing.allocation.enable": "all" });
  },
};

/** The default timeout of a request is 10 s, so a held request would be sent again within this time. */
const TROUBLE_MS = 13_000;

test("a write block, a closed index and no primary shard cost no record, and store none twice", async () => {
  const cases = Object.keys(TROUBLES).flatMap((trouble) =>
    RUNTIMES.map(([name, command]) => [trouble, `${trouble} ${name}`.replaceAll(" ", "-"), command])
  );
  await Promise.all(cases.map(async ([trouble, index, command]) => {
    const mend = await TROUBLES[trouble](index);
    let hasEnded = false;
    const logging = Promise.all(
      [folder.file(index), undefined].map((dir, run) =>
        log(command, index, { run, count: 1000, dir }).finally(() => hasEnded = true)
      ),
    );
    await new Promise((resolve) => setTimeout(resolve, TROUBLE_MS));
    assert(!hasEnded, `The records did not wait for ${index}`);
    await mend();
    assertEquals(await logging, [allWritten(1000), allWritten(1000)], index);
    for (const run of range(2)) assertSequence(await found(index, run), 1000);
  }));
});

test("a spool keeps what was logged while OpenSearch was down, for the next run", async () => {
  const indexes = RUNTIMES.map(([name, command]) => [`restart-${name}`, command]);
  const logEach = (options) =>
    Promise.all(
      indexes.map(([index, command]) =>
        log(command, index, { ...options, dir: folder.file(index) })
      ),
    );
  for (const [index] of indexes) await createIndex(index);
  assertEquals(await logEach({ run: 0, count: 1000 }), [allWritten(1000), allWritten(1000)]);
  await server.stop();
  await logEach({ run: 1, count: 5000, exits: true });
  await server.start();
  assertEquals(await logEach({ run: 2, count: 1000 }), [allWritten(6000), allWritten(6000)]);
  for (const [index] of indexes) {
    for (const [run, count] of [1000, 5000, 1000].entries()) {
      assertSequence(await found(index, run), count);
    }
  }
});

// A last test runs also when an earlier one has failed.
test("OpenSearch stops", async () => {
  await server[Symbol.asyncDispose]();
  folder[Symbol.dispose]();
  await assertRejects(() => server.call("GET", "/"));
});
