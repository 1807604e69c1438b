import { assert, assertEquals, assertMatch } from "@std/assert";
import { stub } from "@std/testing/mock";
import fs from "node:fs";
import process from "node:process";
import { RotatingWriter } from "../../mod.ts";
import { namesIn, textsIn } from "./helpers/backups.ts";
import { assertSequence, bytesOf, parseLines, range } from "./helpers/logs.ts";
import { RUNTIMES } from "./helpers/node.ts";
import { readText, start, systemTest as test, tempFolder } from "./helpers/system.ts";

const QUIRKS = [
  "no links",
  "no links on a handle",
  "links that come and go",
  "another device on a handle",
  "no inode",
  "no inode on a handle",
  "no inode by name",
  "a device that varies",
  "none of them",
];

for (const [runtime, command] of Object.entries(RUNTIMES)) {
  test(`on ${runtime}, two writers lose and repeat nothing where stat tells less`, async () => {
    await Promise.all(QUIRKS.map(async (quirk) => {
      using folder = tempFolder();
      const { stdout, stderr } = await start(command("odd_stat.ts", [quirk, folder.path])).ended;
      assertEquals([JSON.parse(stdout), stderr], [{ count: 400, errors: [] }, ""], quirk);

      const names = namesIn(folder);
      assert(names.length >= 7 && names.length <= 10, `${quirk}: ${names}`);
      assertEquals(names.filter((name) => !name.endsWith(".gz")), ["app.log"], quirk);
      const records = textsIn(folder).flatMap(parseLines);
      for (const id of [0, 1]) {
        assertSequence(records.filter(({ writer }) => writer === id).map(({ n }) => n), 400);
      }
    }));
  });

  test(`on ${runtime}, a backup whose size is never right is kept, and reported`, async () => {
    using folder = tempFolder();
    const { stdout } = await start(
      command("odd_stat.ts", ["a size that is never right", folder.path]),
    ).ended;
    assertMatch(
      JSON.parse(stdout).errors[0],
      /^Cannot compress backup .*: its size keeps changing$/,
    );
    const plain = textsIn(folder).filter((_, index) => namesIn(folder)[index].endsWith(".log"));
    assertEquals(plain.flatMap(parseLines).length, 160);
  });

  // Root gives up its right to change owners, and then is like any user in these groups.
  const user = (groups) =>
    `setpriv --bounding-set=-chown --inh-caps=-chown --groups=${groups} "$@"`;
  const cases = [["as root", '"$@"', "1234:5678"], ["as a member", user(5678), "0:5678"], [
    "as an outsider",
    user(1),
    "0:0",
  ]];
  test(
    `on ${runtime}, the new file and the archives keep the owner and group where they may`,
    async () => {
      for (const [who, shell, expected] of cases) {
        using folder = tempFolder();
        fs.writeFileSync(folder.file("app.log"), "old\n");
        fs.chownSync(folder.file("app.log"), 1234, 5678);
        const { stderr } = await start(command("owned.ts", [folder.file("app.log")]), { shell })
          .ended;

        const owners = namesIn(folder).map((name) => fs.statSync(folder.file(name))).map((
          { uid, gid },
        ) => `${uid}:${gid}`);
        assertEquals([owners, textsIn(folder), stderr], [range(3).map(() => expected), [
          "old\n",
          "one\n",
          "two\n",
        ], ""], who);
      }
    },
    { skip: !isRoot() },
  );
}

function isRoot() {
  const mayAsk = globalThis.Deno?.permissions.querySync({ name: "sys" }).state ?? "granted";
  return mayAsk === "granted" && process.getuid() === 0;
}

test("a rotation that keeps failing is reported once, and costs no record", async () => {
  // The log's name fits, and a backup's is too long.
  using folder = tempFolder();
  const errors = [];
  const options = { maxSize: "4B", onError: (error) => errors.push(error.message) };
  await using writer = new RotatingWriter(folder.file(`${"a".repeat(240)}.log`), options);
  for (const _ of range(20)) writer.writeSync(bytesOf("one\n"));
  assertEquals([errors.length, textsIn(folder)], [1, ["one\n".repeat(20)]]);
});

test("a write to a file that is moved meanwhile is not repeated for one wrong count of links", async () => {
  using folder = tempFolder();
  await using writer = new RotatingWriter(folder.file("app.log"), { maxSize: "1MB" });
  writer.writeSync(bytesOf("one\n"));
  const owner = globalThis.Deno?.FsFile.prototype ?? fs;
  const name = globalThis.Deno ? "statSync" : "fstatSync";
  const real = owner[name];
  let isMoved = false;
  {
    using _stat = stub(owner, name, function (...args) {
      const info = real.apply(this, args);
      if (isMoved || info.size === "one\n".length) return info;
      fs.renameSync(folder.file("app.log"), folder.file("moved"));
      isMoved = true;
      return Object.assign(info, { nlink: 0 });
    });
    writer.writeSync(bytesOf("two\n"));
  }
  writer.writeSync(bytesOf("three\n"));
  assertEquals([readText(folder.file("moved")), readText(folder.file("app.log"))], [
    "one\ntwo\n",
    "three\n",
  ]);
});
