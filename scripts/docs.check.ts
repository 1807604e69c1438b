// Checks the manual: its links, the types of its examples, and what those print on Deno and on Bun.
// The JSDoc's examples are type-checked and run.
import { assert, assertEquals } from "@std/assert";
import fs from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { readText, ROOT, start } from "../tests/thorough/helpers/system.ts";
import { blocksOf, pathsOf } from "./docs/blocks.ts";
import { folderInProject, testPages } from "./docs/pages.ts";
import { isAsShown } from "./docs/printed.ts";

const PAGES = pathsOf(".md");

test("the comparison allows for times and ids, and for nothing else", () => {
  const shown = "12:00:00.120 INFO  9ae9c0 Paid 2 ms …\n12:00:00.121 INFO  9ae9c0 Sent order=42";
  const printed =
    "01:02:03.004 INFO  1b2c3g Paid 1.1 s a=1\n01:02:03.005 INFO  1b2c3g Sent order=42";
  assert(isAsShown(printed, shown));
  assert(!isAsShown(printed, shown, true));
  assert(!isAsShown(printed.replace("42", "43"), shown));
  assert(!isAsShown(printed.replace("1b2c3g", "1b2c40"), shown));
  assert(!isAsShown(`${printed}\nMore`, shown));
});

test("each link in the manual leads to a file, and to a heading in it", () => {
  const anchorsOf = (path: string) =>
    [...readText(path).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title!.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-")
    );
  const broken = PAGES.flatMap((page) =>
    [...readText(join(ROOT, page)).matchAll(/\]\((?!https:)([^)#]*)(?:#([^)]*))?\)/g)]
      .filter(([, to, anchor]) => {
        const path = join(ROOT, to ? join(dirname(page), to) : page);
        return !fs.existsSync(path) || (anchor && !anchorsOf(path).includes(anchor));
      })
      .map(([link]) => `${page}: ${link}`)
  );
  assertEquals(broken, []);
});

test("the JSDoc's examples run", async () => {
  using folder = folderInProject();
  const blocks = pathsOf(".ts").flatMap(blocksOf)
    .filter(({ language, marks }) => language === "ts" && marks.length === 0);
  assert(blocks.length > 10);
  for (const { text, place } of blocks) {
    fs.writeFileSync(folder.file("example.ts"), text);
    const { status, stderr } = await start([process.execPath, "run", "-A", "example.ts"], {
      cwd: folder.path,
    }).ended;
    assertEquals(status, 0, `${place}\n${stderr}`);
  }
});

testPages(PAGES, pathsOf(".ts"));
