// @ts-nocheck: Tests have no annotations.
import { assertEquals } from "@std/assert";
import fs from "node:fs";
import { join, relative } from "node:path";
import { readText, ROOT, run, systemTest as test, tempFolder } from "./helpers/system.js";

const RECIPES = {
  Drizzle: 'level=info message=Query logger=db query="select $1"',
  NestJS: "level=info message=Started logger=Orders",
  LogTape: 'level=info message="Added {sku}" logger=shop.cart sku=A-1',
  "`debug`": 'level=info message="2 items" logger=shop:cart',
};

for (const [name, line] of Object.entries(RECIPES)) {
  test(`the manual's recipe for ${name} logs what the library gives it`, async () => {
    const section = readText(join(ROOT, "docs/frameworks.md")).split(`### ${name}\n`)[1];
    // The program lies inside the project, so that it finds the libraries.
    using folder = tempFolder(join(ROOT, "tests"));
    fs.writeFileSync(folder.file("recipe.ts"), /```ts\n([^]*?)```/.exec(section)[1]);
    const { stdout, stderr } = await run(relative(ROOT, folder.file("recipe.ts")));
    assertEquals([stdout.replace(/^time=\S+ /, ""), stderr], [`${line}\n`, ""]);
  });
}
