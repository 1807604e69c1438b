import { assert, assertEquals } from "@std/assert";
import { stub } from "@std/testing/mock";
import fs from "node:fs";
import { gzipSync } from "node:zlib";
import { jsonFormat } from "../../mod.ts";
import { files } from "../../internal/runtime/files.ts";
import { numbersFrom, spillway } from "./helpers/command.ts";
import { assertSequence, bytesOf, concat, range, until } from "./helpers/logs.ts";
import { formatted, numbered, numbersOf, read, readClean, reading } from "./helpers/reading.ts";
import { systemTest, tempFolder } from "./helpers/system.ts";

const lines = (numbers) => formatted(numbers.map(numbered), jsonFormat());

/** A folder of `count` logs with `length` records each, which take turns. Some have an archived backup. */
function folderOf(count, length) {
  const folder = tempFolder();
  for (const log of range(count)) {
    const numbers = range(length).map((at) => at * count + log);
    if (log % 3 === 0) {
      const backup = folder.file(`s${log}-2026-01-02T12-00-00.000.log.gz`);
      fs.writeFileSync(backup, gzipSync(lines(numbers.splice(0, length / 2))));
    }
    fs.writeFileSync(folder.file(`s${log}.log`), lines(numbers));
  }
  return folder;
}

systemTest("many logs are merged in order, across their chunks and backups", async () => {
  using folder = folderOf(300, 200);
  const records = await readClean(folder.path);
  assertSequence(numbersOf(records), 60_000);
  assert(records.every(({ fields }) => fields.source === `s${fields.n % 300}.log`));
  assertEquals(await numbersFrom([folder.path, "-n", 400]), range(60_000).slice(-400));
});

systemTest("records of the same time come in the order of their logs", async () => {
  using folder = tempFolder();
  const names = range(50).map((log) => `s${49 - log}.log`);
  for (const name of names) fs.writeFileSync(folder.file(name), lines([0, 1]));
  const records = await readClean(names.map((name) => folder.file(name)));
  assertEquals(records.map(({ fields }) => fields.source), [...names, ...names]);
});

systemTest("a folder is listed no more often for many logs than for a few", async () => {
  async function listingsFor(count) {
    using folder = folderOf(count, 2);
    const { list } = files;
    using listing = stub(files, "list", list);
    assertSequence(numbersOf(await readClean(folder.path)), 2 * count);
    return listing.calls.length;
  }
  assertEquals(await listingsFor(200), await listingsFor(2));
});

systemTest("a banner that is longer than a chunk does not hold its log back", async () => {
  using folder = folderOf(200, 2);
  const banner = bytesOf("Loading one more module\n".repeat(2000));
  fs.writeFileSync(folder.file("s1.log"), concat([banner, lines([1, 201])]));
  const numbers = numbersOf(await readClean(folder.path));
  assertEquals(numbers.slice(0, 2002), [0, ...Array(2000).fill(undefined), 1]);
});

systemTest("many logs are followed, also across a rotation", async () => {
  using folder = folderOf(150, 2);
  await using follower = reading(folder.path, { follow: true });
  await until(() => follower.records.length === 300);
  fs.appendFileSync(folder.file("s7.log"), lines([300]));
  fs.renameSync(folder.file("s7.log"), folder.file("s7-2026-01-02T13-00-00.000.log"));
  fs.writeFileSync(folder.file("s7.log"), lines([301]));
  await until(() => follower.records.length >= 302);
  assertSequence(numbersOf(follower.records), 302);
  assertEquals(follower.reports, []);
});

systemTest("a merge of over 5,000 logs is refused before any is read", async () => {
  using folder = folderOf(1, 2);
  for (const log of range(5000)) fs.writeFileSync(folder.file(`empty${log}.log`), "");
  const error = "Cannot merge 5,001 logs: the limit is 5,000; name fewer";
  assertEquals(await read(folder.path), { records: [], reports: [], error });
  const { stdout, stderr, status } = await spillway([folder.path]);
  assertEquals([stdout, stderr, status], ["", `spillway: ${error}\n`, 1]);
});

systemTest("a merge that passes the system's limit on open files gets one message", async () => {
  using folder = folderOf(300, 2);
  const { stdout, stderr, status } = await spillway([folder.path], {
    shell: 'ulimit -n 200; "$@"',
  });
  const reason = 'too many files are open; raise the limit with "ulimit -n", or name fewer';
  assertEquals([stdout, stderr, status], ["", `spillway: Cannot merge 300 logs: ${reason}\n`, 1]);
});
