// The tests of a manual's examples: their types, and what they print on Deno and on Bun.
import { assert, assertEquals } from "@std/assert";
import fs from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { ROOT, start, tempFolder } from "../../tests/thorough/helpers/system.ts";
import { fetchBun } from "../fetch_runtime.ts";
import { blocksOf } from "./blocks.ts";
import { Reader } from "./reader.ts";
import { writeSampleLogs } from "./sample_logs.ts";

const RUNTIMES = { Deno: `${process.execPath} run --quiet -A`, Bun: fetchBun() };

/** Examples are saved inside the project, so that they find the package and its test dependencies. */
export const folderInProject = () => tempFolder(ROOT);

/** Declares the tests of `pages`. The examples in the JSDoc of `sources` are only type-checked. */
export function testPages(pages: readonly string[], sources: readonly string[] = []): void {
  test("every example has the right types", async () => {
    using folder = folderInProject();
    const files = [...pages, ...sources].flatMap((path) => {
      const own = folder.file(path.replace(/\W/g, "_"));
      fs.mkdirSync(own);
      return blocksOf(path).filter(({ language }) => language === "ts").map(({ text, place }) => {
        const file = join(own, /^\/\/ (\w+\.ts)\n/.exec(text)?.[1] ?? `${place.split(":")[1]}.ts`);
        // A later block of the same name is another version of the file.
        const unused = fs.existsSync(file) ? `${file}.${place.split(":")[1]}.ts` : file;
        fs.writeFileSync(unused, text);
        return unused;
      });
    });
    const { status, stderr } = await start([process.execPath, "check", "--quiet", ...files]).ended;
    assert(files.length > 40);
    assertEquals(status, 0, stderr);
  });

  for (const page of pages) {
    for (const [name, runtime] of Object.entries(RUNTIMES)) {
      // A block that is marked `deno` or `bun` is for that runtime alone.
      const other = name === "Deno" ? "bun" : "deno";
      const blocks = blocksOf(page).filter(({ marks }) => !marks.includes(other));
      if (blocks.length === 0) continue;
      test(`on ${name}, ${page} prints what it shows`, async () => {
        using folder = folderInProject();
        if (blocks.some(({ marks }) => marks.includes("exact"))) writeSampleLogs(folder.path);
        await new Reader(folder.path, runtime).follow(blocks);
      });
    }
  }
}
