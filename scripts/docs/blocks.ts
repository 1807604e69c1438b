// Reads the code blocks of the manual and of the JSDoc.
import fs from "node:fs";
import { join, resolve } from "node:path";
import { readText, ROOT } from "../../tests/thorough/helpers/system.ts";
import { RELEASED } from "../released.ts";

/** A fenced block, as in "```ts serve", where `ts` is the language and `serve` a mark. */
export interface Block {
  readonly language: string;
  readonly marks: readonly string[];
  readonly text: string;
  /** Its file and line, for a message. */
  readonly place: string;
}

/** The paths of the published files that end in `extension`. */
export function pathsOf(extension: string): string[] {
  const filesIn = (path: string): string[] =>
    fs.statSync(join(ROOT, path)).isFile()
      ? [path]
      : fs.readdirSync(join(ROOT, path)).flatMap((name) => filesIn(`${path}/${name}`));
  return RELEASED.flatMap(filesIn).filter((path) => path.endsWith(extension));
}

export function blocksOf(path: string): Block[] {
  const whole = readText(resolve(ROOT, path));
  const text = path.endsWith(".ts") ? whole.replace(/^ *\* ?/gm, "") : whole;
  return [...text.matchAll(/^```(.*)\n([^]*?)^```$/gm)].map((match) => {
    const [language, ...marks] = match[1]!.split(" ");
    const line = text.slice(0, match.index).split("\n").length;
    return { language: language!, marks, text: match[2]!, place: `${path}:${line}` };
  });
}
