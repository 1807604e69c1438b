import { assert, assertEquals, assertMatch } from "@std/assert";
import { stub } from "@std/testing/mock";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { gzipSync, zstdCompressSync } from "node:zlib";
import {
  createLogger,
  FileWriter,
  jsonFormat,
  jsonOutput,
  msgpackFormat,
  otlpOutput,
  readLogs,
  RotatingWriter,
} from "../../mod.ts";
import { files } from "../../internal/runtime/files.ts";
import { serve } from "./helpers/http.ts";
import { assertSequence, concat, range, until } from "./helpers/logs.ts";
import {
  formatted,
  NOON,
  numbered,
  numbersOf,
  read,
  readClean,
  reading,
} from "./helpers/reading.ts";
import {
  locate,
  ROOT,
  rounds,
  run,
  start,
  systemTest,
  tempFolder,
  testWith,
} from "./helpers/system.ts";

const lines = (...numbers) => formatted(numbers.map(numbered), jsonFormat());
const backupName = (second) => `app-2026-01-02T12-00-${String(second).padStart(2, "0")}.500.log`;

function folderWith(files) {
  const folder = tempFolder();
  for (const [name, bytes] of Object.entries(files)) fs.writeFileSync(folder.file(name), bytes);
  return Object.assign(folder, { log: folder.file("app.log") });
}

const openIn = (folder) =>
  fs.readdirSync("/proc/self/fd").filter((fd) => {
    try {
      return fs.readlinkSync(`/proc/self/fd/${fd}`).startsWith(folder.path);
    } catch {
      return false;
    }
  });

systemTest("a path gives its backups first, oldest first, each once", async () => {
  using folder = folderWith({
    "app.log.10.gz": gzipSync(lines(0)),
    "app.log.2": lines(1),
    [`${backupName(2)}.gz`]: gzipSync(lines(2)),
    [backupName(3)]: lines(3),
    [`${backupName(3)}.gz`]: gzipSync(lines(3)),
    [backupName(3).replace(".log", "-1.log")]: lines(4),
    [backupName(3).replace(".log", "-1.log.gz.0123abcd.tmp")]: gzipSync(lines(4)).subarray(0, 20),
    [backupName(4)]: "",
    "app.log": lines(5),
    "app-old.log": lines(9),
    "app.log.bak": lines(9),
  });
  assertSequence(numbersOf(await readClean(folder.log)), 6);
  assertEquals(numbersOf(await readClean(folder.file(`${backupName(2)}.gz`))), [2]);
  fs.rmSync(folder.log);
  assertSequence(numbersOf(await readClean(pathToFileURL(folder.log))), 5);
  assertEquals(openIn(folder), []);
});

systemTest("the files of format version 1 open whole", async () => {
  const stored = join(ROOT, "tests/thorough/stored/1");
  const expected = JSON.parse(fs.readFileSync(join(stored, "records.json"), "utf8"));
  for (const format of ["json", "logfmt", "logstash", "msgpack"]) {
    assert(fs.readdirSync(join(stored, format)).some((name) => name.endsWith(".gz")));
    assertEquals(await readClean(join(stored, format, "app.log")), expected, format);
  }
});

systemTest(
  "backups from before since are passed over, unless they have later records",
  async () => {
    const unreadable = gzipSync(lines(9)).subarray(0, 12);
    using folder = folderWith({
      [`${backupName(0)}.gz`]: unreadable,
      [backupName(2)]: lines(1, 2),
      [backupName(4)]: lines(3, 4),
    });
    assertEquals(numbersOf(await readClean(folder.log, { since: NOON + 2000 })), [2, 3, 4]);
    assertEquals((await read(folder.log)).reports.length, 1);
    fs.writeFileSync(folder.file(backupName(1)), lines(0, 50));
    fs.writeFileSync(folder.file("app.log.1"), lines(60));
    fs.utimesSync(folder.file("app.log.1"), 9, 9);
    assertEquals(numbersOf(await readClean(folder.log, { since: NOON + 9000 })), [60, 50]);
  },
);

systemTest("until finds old records in late backups, as after a replay", async () => {
  using folder = folderWith({
    "app-2026-06-01T00-00-00.000.log": lines(0, 1),
    "app-2026-06-01T00-00-01.000.log.gz": gzipSync(lines(2, 900)),
    "app.log": lines(3),
  });
  assertSequence(numbersOf(await readClean(folder.log, { until: NOON + 5000 })), 4);
});

systemTest("kubelet's backups are read, and so are archives of zstd", async () => {
  using folder = folderWith({
    "0.log.20260102-110000.gz": gzipSync(lines(0)),
    "0.log.20260102-113000.zst": concat([zstdCompressSync(lines(1)), zstdCompressSync(lines(2))]),
    "0.log.20260102-114500": lines(3),
    "0.log.20260102-114500.tmp": lines(9),
    "0.log": lines(4),
  });
  assertSequence(numbersOf(await readClean(folder.file("0.log"))), 5);
});

systemTest("any number of zeros before the first line is skipped", async () => {
  using folder = folderWith({ "app.log": "" });
  fs.truncateSync(folder.log, 20_000_000);
  fs.appendFileSync(folder.log, lines(0, 1));
  assertSequence(numbersOf(await readClean(folder.log)), 2);
});

systemTest("a record that waited in the buffer through a rotation is still found", async () => {
  using folder = folderWith({ [backupName(5)]: lines(0, 1), "app.log": lines(2, 3, 6) });
  assertEquals(numbersOf(await readClean(folder.log, { until: NOON + 3000 })), [0, 1, 2, 3]);
});

systemTest("each damaged file gets one message with its name, and the rest are read", async () => {
  using folder = folderWith({
    [`${backupName(1)}.gz`]: gzipSync(lines(0, 1)).subarray(0, -4),
    "app.log": lines(2, 3).subarray(0, -9),
  });
  const { records, reports, error } = await read(folder.log);
  assertEquals([numbersOf(records), reports.length, error], [[0, 1, 2], 2, undefined]);
  assertMatch(reports[0], /01\.500\.log\.gz": the archive is cut off/);
  assertEquals(reports[1], `Cannot read all of "${folder.log}": its last line is cut off`);
});

systemTest("a missing file and a folder are errors that name them", async () => {
  using folder = folderWith({});
  assertEquals(
    (await read(folder.log)).error,
    `Cannot read "${folder.log}": there is no such file`,
  );
  assertMatch((await read(folder.path)).error, /: it is a folder/);
  assertMatch((await read(folder.file("no/app.log"), { follow: true })).error, /no such file/);
});

systemTest("rotation, compression and pruning during a slow reading are allowed for", async () => {
  using folder = folderWith({
    [backupName(0)]: lines(0),
    [backupName(1)]: lines(1),
    [backupName(2)]: lines(9),
    "app.log": lines(2),
  });
  const [records, reports] = [[], []];
  for await (const record of readLogs(folder.log, { onError: (error) => reports.push(error) })) {
    if (records.push(record) > 1) continue;
    fs.writeFileSync(folder.file(`${backupName(1)}.gz`), gzipSync(lines(1)));
    [0, 1, 2].forEach((second) => fs.rmSync(folder.file(backupName(second))));
    fs.renameSync(folder.log, folder.file(backupName(3)));
    fs.writeFileSync(folder.log, lines(3));
  }
  assertSequence(numbersOf(records), 4);
  assertMatch(
    reports.join(),
    /^Error: Cannot read ".*02\.500\.log": it was deleted before its turn/,
  );
});

systemTest(
  "follow misses and repeats nothing while another process rotates and compresses",
  async () => {
    const count = rounds(20_000, 400_000);
    for (const [format, maxSize] of [["json", "20kB"], ["msgpack", "200kB"]]) {
      using folder = folderWith({});
      await using early = reading(folder.log, { follow: true });
      const writer = run("steady.ts", [folder.log, count, format, maxSize]);
      await until(() => early.records.length > count / 4, 200_000);
      await using late = reading(folder.log, { follow: true });
      const meanwhile = numbersOf((await read(folder.log)).records);
      assertSequence(meanwhile, Math.max(meanwhile.length, count / 4));

      assertEquals((await writer).status, 0);
      for (const { records, reports } of [early, late]) {
        await until(() => records.at(-1)?.fields.n === count - 1);
        assertSequence(numbersOf(records), count);
        assertEquals(reports, []);
      }
    }
  },
);

systemTest("a backup is not passed over when one listing of the folder misses it", async () => {
  using folder = folderWith({ [backupName(0)]: lines(0), "app.log": lines(1) });
  const { list } = files;
  for (const faulty of range(12)) {
    let count = 0;
    using _ = stub(files, "list", (path) => count++ === faulty ? ["app.log"] : list(path));
    assertSequence(numbersOf(await readClean(folder.log)), 2);
  }
});

/** Reads a log, and calls `change` while the reading is held up at the first record. */
async function readAround(path, change) {
  const [numbers, reports] = [[], []];
  for await (const record of readLogs(path, { onError: ({ message }) => reports.push(message) })) {
    if (numbers.push(record.fields.n) === 1) change();
  }
  return { numbers, reports };
}

systemTest("a backup that is made and pruned between two listings is reported", async () => {
  for (const isLost of [true, false]) {
    using folder = folderWith({ [backupName(0)]: lines(0), "app.log": lines(1) });
    const { numbers, reports } = await readAround(folder.log, () => {
      fs.rmSync(folder.file(backupName(0)));
      fs.rmSync(folder.log);
      if (!isLost) fs.writeFileSync(folder.file(`${backupName(1)}.gz`), gzipSync(lines(1)));
      fs.writeFileSync(folder.file(backupName(2)), lines(2));
      fs.writeFileSync(folder.log, lines(3));
    });
    const loss = `Cannot read the backups before "${folder.file(backupName(2))}": ` +
      "they were deleted, and may have had unread records";
    assertEquals([numbers, reports], isLost ? [[0, 2, 3], [loss]] : [[0, 1, 2, 3], []]);
  }
});

systemTest("a backup that appears after a newer one is read late, with a message", async () => {
  using folder = folderWith({ [backupName(1)]: lines(1), "app.log": lines(2) });
  const { numbers, reports } = await readAround(folder.log, () => {
    fs.writeFileSync(folder.file(`${backupName(0)}.gz`), gzipSync(lines(0)));
    fs.renameSync(folder.log, folder.file(backupName(2)));
    fs.writeFileSync(folder.log, lines(3));
  });
  assertEquals([numbers, reports.length], [[1, 0, 2, 3], 1]);
  assertMatch(reports[0], /00\.500\.log\.gz" in order: it appeared after a newer backup/);
});

systemTest("backups that are renamed without a pause get one message", async () => {
  using folder = folderWith({ "app.log.1": lines(0), "app.log": lines(1) });
  const { list } = files;
  let count = 0;
  using _ = stub(files, "list", (path) => {
    if (++count < 250) fs.renameSync(`${folder.log}.${count}`, `${folder.log}.${count + 1}`);
    return list(path);
  });
  const { records, reports } = await read(folder.log);
  assertEquals([numbersOf(records), reports.length], [[0, 1], 1]);
  assertMatch(reports[0], /app\.log": they are renamed without a pause/);
});

const LOGROTATE_MODES = [
  "create",
  "nocreate\ncompress",
  "create\ncompress\ndelaycompress",
  "copytruncate",
  "copytruncate\ncompress",
];

testWith("logrotate", "logrotate", "so it does under logrotate, in each mode", async () => {
  await Promise.all(LOGROTATE_MODES.map(async (mode) => {
    using folder = folderWith({});
    fs.writeFileSync(folder.file("conf"), `${folder.log} {\nrotate 50\nmissingok\n${mode}\n}\n`);
    const rotate = () =>
      execFileSync(locate("logrotate"), ["-f", "-s", folder.file("state"), folder.file("conf")]);
    await using logger = createLogger({
      output: jsonOutput(new FileWriter(folder.log), { sync: true }),
    });
    await using follower = reading(folder.log, { follow: true });
    let count = 0;
    const write = (more) => range(more).forEach(() => logger.info("Tick", { n: count++ }));

    // Each step is over before the reader can look: `r` rotates, and a number writes so many.
    for (const step of ["3", "2 r 1", "r 500", "5 r 900", "1 r 2 r 3 r", "4 r", "1"]) {
      for (const part of step.split(" ")) part === "r" ? rotate() : write(Number(part));
      await until(() => follower.records.length >= count);
    }
    assertSequence(numbersOf(follower.records), count);
    assertSequence(numbersOf(await readClean(folder.log)), count);
    assertEquals(follower.reports, [], mode);
  }));
});

testWith(
  "logrotate",
  "logrotate",
  "a reading is whole while logrotate shifts the names",
  async () => {
    const [kept, rotations] = [60, 40];
    for (const mode of range(rounds(1, 10)).flatMap(() => LOGROTATE_MODES)) {
      using folder = folderWith({});
      for (const n of range(kept)) {
        const [name, bytes] = [folder.file(`app.log.${kept - n}`), lines(n)];
        const isPacked = mode.includes("compress") && !(mode.includes("delay") && n === kept - 1);
        fs.writeFileSync(isPacked ? `${name}.gz` : name, isPacked ? gzipSync(bytes) : bytes);
      }
      fs.writeFileSync(folder.file("conf"), `${folder.log} {\nrotate 999\n${mode}\n}\n`);
      fs.writeFileSync(folder.file("rest"), lines(...range(kept + rotations).slice(kept)));
      await using follower = reading(folder.log, { follow: true });
      await using rotator = start([locate("logrotate"), "-f", "-s", "state", "conf"], {
        shell: 'while read -r line; do echo "$line" >> app.log; "$@"; sleep 0.01; done < rest',
        cwd: folder.path,
      });
      while (rotator.child.exitCode === null) {
        const numbers = numbersOf(await readClean(folder.log));
        assertSequence(numbers, Math.max(numbers.length, kept));
      }
      assertEquals((await rotator.ended).stderr, "");
      await until(() => follower.records.at(-1)?.fields.n === kept + rotations - 1);
      assertSequence(numbersOf(follower.records), kept + rotations);
      assertEquals(follower.reports, [], mode);
    }
  },
);

systemTest(
  "follow waits for the rest of a line, and outlives a file that is emptied or deleted",
  async () => {
    using folder = folderWith({ "app.log": lines(0, 1).subarray(0, -30) });
    {
      await using follower = reading(folder.log, { follow: true });
      const steps = [
        () => fs.appendFileSync(folder.log, lines(1).subarray(-30)),
        () => fs.writeFileSync(folder.log, lines(2)),
        () => (fs.rmSync(folder.log), fs.writeFileSync(folder.log, lines(3))),
        () => {},
      ];
      for (const [done, step] of steps.entries()) {
        await until(() => follower.records.length > done);
        step();
      }
      assertEquals([numbersOf(follower.records), follower.reports], [range(4), []]);
    }
    assertEquals(openIn(folder), []);
  },
);

systemTest("follow says so when retention outruns it, and ends once until is past", async () => {
  using folder = folderWith({});
  const file = new RotatingWriter(folder.log, { maxSize: "1MB", maxBackups: 1 });
  await using follower = reading(folder.log, { follow: true });
  file.writeSync(lines(0));
  await until(() => follower.records.length > 0);
  for (const n of [1, 2, 3]) file.rotate(), file.writeSync(lines(n));
  await until(() => follower.records.length === 3);
  await file.close();
  assertEquals(numbersOf(follower.records), [0, 2, 3]);
  assertMatch(follower.reports.join(), /they were deleted, and may have had unread records$/);

  using old = folderWith({ "app.log": lines(0, 1, 2) });
  assertEquals(numbersOf(await readClean(old.log, { follow: true, until: NOON + 1000 })), [0, 1]);
});

systemTest("a file goes to a collector with its original times", async () => {
  using folder = folderWith({
    [`${backupName(1)}.gz`]: gzipSync(lines(...range(3000))),
    "app.log": lines(3000),
  });
  const received = [];
  await using collector = serve(async (request) => {
    const { resourceLogs } = await request.json();
    received.push(...resourceLogs[0].scopeLogs.flatMap(({ logRecords }) => logRecords));
    return Response.json({});
  });
  const output = otlpOutput({ protocol: "http/json", endpoint: collector.url });
  await readLogs(folder.log).pipeTo(output.writable);
  assert(await output.close());
  assertSequence(
    received.map(({ timeUnixNano }) => (timeUnixNano.slice(0, -6) - NOON) / 1000),
    3001,
  );
});

systemTest("logrotate's backups are all read, however alike they start", async () => {
  const banner = "Listening\n";
  using folder = folderWith({
    "app.log.3": banner,
    "app.log.2.gz": gzipSync(banner + jsonFormat()(numbered(0))),
    "app.log.1": banner + jsonFormat()(numbered(1)),
    "app.log": banner,
  });
  fs.utimesSync(folder.file("app.log.3"), 0, 0);
  const messages = (await readClean(folder.log)).map(({ message, fields }) => fields.n ?? message);
  assertEquals(messages, ["Listening", "Listening", 0, "Listening", 1, "Listening"]);
});

systemTest("follow does not repeat a copy that lacks the last lines it read", async () => {
  using folder = folderWith({ "app.log": lines(0, 1) });
  await using follower = reading(folder.log, { follow: true });
  await until(() => follower.records.length === 2);
  fs.writeFileSync(folder.file("app.log.1"), lines(0));
  fs.writeFileSync(folder.log, lines(2));
  await until(() => follower.records.at(-1).fields.n === 2);
  assertSequence(numbersOf(follower.records), 3);
});

systemTest("a copy that logrotate has just made of the file is not read as well", async () => {
  using folder = folderWith({ "app.log.1": lines(0, 1), "app.log": lines(0, 1, 2) });
  assertSequence(numbersOf(await readClean(folder.log)), 3);
});

systemTest(
  "follow stays with a moved file while it is written, and reads a bad archive once",
  async () => {
    using folder = folderWith({ "app.log": lines(0) });
    await using follower = reading(folder.log, { follow: true });
    await until(() => follower.records.length > 0);
    fs.renameSync(folder.log, folder.file("app.log.1"));
    fs.writeFileSync(folder.log, lines(100));
    for (let n = 1; n < 100; n++) {
      fs.appendFileSync(folder.file("app.log.1"), lines(n));
      await new Promise((resolve) => setTimeout(resolve, 5));
    }
    await until(() => follower.records.at(-1).fields.n === 100);
    assertSequence(numbersOf(follower.records), 101);

    const archive = gzipSync(lines(...range(30_000)));
    fs.writeFileSync(
      folder.file("two.gz"),
      concat([archive.subarray(0, 90_000), archive, archive]),
    );
    const { records, reports } = await read(folder.file("two.gz"), { follow: true });
    assertEquals([records.filter(({ fields }) => fields.n === 0).length, reports.length], [1, 1]);
  },
);

systemTest("a msgpack record of too many values is refused by the name of that limit", async () => {
  // This is `{ a: [0, 0, …] }` with 600,000 zeros.
  const start = Uint8Array.of(0x81, 0xa1, 0x61, 0xdd, 0x00, 0x09, 0x27, 0xc0);
  const good = formatted([numbered(0)], msgpackFormat());
  using folder = folderWith({ "app.log": concat([good, start, new Uint8Array(600_000)]) });
  const { records, error } = await read(folder.log);
  const reason = "a msgpack record has more values than the limit of 500,000";
  assertEquals([numbersOf(records), error], [[0], `Cannot read "${folder.log}": ${reason}`]);
});

systemTest("a backup that is refused does not hide the files after it", async () => {
  using folder = folderWith({
    "app.log.1": Uint8Array.of(0xfd, 0x37, 0x7a, 0x58, 0x5a, 0),
    "app.log": lines(0),
  });
  const { records, reports, error } = await read(folder.log);
  assertEquals([numbersOf(records), reports], [[0], []]);
  assertMatch(error, /app\.log\.1": it is compressed with xz/);
});
