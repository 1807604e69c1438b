// The option `sourceMaps`, with maps from a real bundler.
import { assert, assertEquals, assertMatch } from "@std/assert";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { pathToFileURL } from "node:url";
import { files } from "../../internal/runtime/files.ts";
import { annotate, logTask } from "../../mod.ts";
import { capture, range } from "./helpers/logs.ts";
import { isDeno, readText, ROOT, run, systemTest as test, tempFolder } from "./helpers/system.ts";

const SOURCE =
  `const unused: number = 1;\n\nexport function pay(): never {\n  throw new Error("No");\n}\n`;

function bundle(folder, from, to, ...flags) {
  const args = [from, `--outfile=${to}`, "--format=esm", "--log-level=error", ...flags];
  execFileSync(`${ROOT}node_modules/.bin/esbuild`, args, { cwd: folder.path });
}

/** A folder with a source and its minified bundle `out/a.js`. */
function built(...flags) {
  const folder = tempFolder();
  fs.writeFileSync(folder.file("my shop.ts"), SOURCE);
  bundle(folder, "my shop.ts", "out/a.js", "--minify", ...flags);
  return folder;
}

/** The place of `new Error` in a script, as a stack has it. */
function placeIn(path) {
  const lines = readText(path).split("\n");
  const line = lines.findIndex((each) => each.includes("new Error"));
  return `${path}:${line + 1}:${lines[line].indexOf("new Error") + 1}`;
}

const errorAt = (...places) =>
  Object.assign(new Error("No"), {
    stack: ["Error: No", ...places.map((place) => `    at ${place}`)].join("\n"),
  });

/** The frames that are written for an error that has the given ones. */
function mapped(...frames) {
  const { logger, records } = capture({ sourceMaps: true });
  logger.error("Failed", errorAt(...frames));
  return records[0].fields.error.stack.split("\n    at ").slice(1);
}

/** Notes each file that is opened, until the end of a `using` block. */
function watchOpens() {
  const { open } = files;
  const paths = [];
  files.open = (path, options) => (paths.push(path), open(path, options));
  return { paths, [Symbol.dispose]: () => void (files.open = open) };
}

test("a map can be named, inline or only beside its script, and a frame keeps its form", () => {
  for (const kind of ["linked", "inline", "external"]) {
    using folder = built(`--sourcemap=${kind}`);
    const [place, source] = [placeIn(folder.file("out/a.js")), folder.file("my shop.ts")];
    assertEquals(
      mapped(`pay (${place})`, `async ${place}`, `pay (file://${place})`, "f (node:x:1:1)"),
      [
        `pay (${source}:4:9)`,
        `async ${source}:4:9`,
        `pay (${pathToFileURL(source)}:4:9)`,
        "f (node:x:1:1)",
      ],
    );
  }
});

test("a map with sections, and one that leads to another bundle, are followed", () => {
  using folder = built("--sourcemap=external");
  bundle(folder, "out/a.js", "b.js", "--sourcemap");
  assertEquals(JSON.parse(readText(folder.file("b.js.map"))).sources, ["out/a.js"]);
  fs.writeFileSync(folder.file("out/c.js"), `\n\nlet x;${readText(folder.file("out/a.js"))}`);
  const map = JSON.parse(readText(folder.file("out/a.js.map")));
  const sections = [{ offset: { line: 2, column: 6 }, map }];
  fs.writeFileSync(folder.file("out/c.js.map"), JSON.stringify({ version: 3, sections }));
  const unmapped = [`${folder.file("out/c.js")}:1:1`, `${folder.file("out/a.js")}:900:1`];
  assertEquals(
    mapped(placeIn(folder.file("b.js")), placeIn(folder.file("out/c.js")), ...unmapped),
    [
      ...Array(2).fill(`${folder.file("my shop.ts")}:4:9`),
      ...unmapped,
    ],
  );
});

test("each stack of a record is mapped, the map is read once, and only with the option", () => {
  using folder = built("--sourcemap");
  const error = errorAt(placeIn(folder.file("out/a.js")));
  using opens = watchOpens();
  const plain = capture();
  plain.logger.error("Failed", error);
  assertEquals([plain.records[0].fields.error.stack, opens.paths], [error.stack, []]);

  const { logger, records } = capture({ sourceMaps: true });
  const outer = Object.assign(errorAt(), { cause: error, errors: [error] });
  logTask("job", () => annotate({ error: outer }), { logger: logger.child({ earlier: error }) });
  assertEquals(JSON.stringify(records[0].fields).match(/my shop\.ts:4:9/g).length, 3);
  assertEquals(opens.paths, [folder.file("out/a.js"), folder.file("out/a.js.map")]);
});

test("a stack can have nothing opened but a script and its map, and a bad map changes nothing", () => {
  using folder = tempFolder();
  const { file } = folder;
  const script = (name, url) => fs.writeFileSync(file(name), `x\n//# sourceMappingURL=${url}\n`);
  fs.writeFileSync(file("notes.txt"), "text");
  execFileSync("mkfifo", [file("pipe.js"), file("pipe.map")]);
  fs.symlinkSync(file("notes.txt"), file("link.js"));
  fs.symlinkSync(file("notes.txt"), file("link.map"));
  fs.mkdirSync(file("folder.js"));
  fs.writeFileSync(file("huge.map"), "");
  fs.truncateSync(file("huge.map"), 33 * 1024 * 1024);
  const bad = ["{", "null", '{"sections":7}', '{"version":3,"sources":[],"mappings":"!!,AAAA"}'];
  bad.forEach((text, at) => fs.writeFileSync(file(`bad${at}.map`), text));
  const urls = [
    "notes.txt",
    "pipe.map",
    "link.map",
    "huge.map",
    "data:,x",
    ...bad.map((_, at) => `bad${at}.map`),
  ];
  urls.forEach((url, at) => script(`${at}.js`, url));
  const scripts = urls.map((_, at) => `${at}.js`);
  const frames = ["notes.txt", "pipe.js", "link.js", "folder.js", "none.js", "a\0.js", ...scripts]
    .map((name) => `${file(name)}:1:1`);
  using opens = watchOpens();
  assertEquals(mapped(...frames), frames);
  assertEquals(opens.paths.filter((path) => !/bad\d\.map$/.test(path)), scripts.map(file));
});

test("a long stack has only its first frames mapped", () => {
  using folder = built("--sourcemap");
  const frames = mapped(...range(150).map(() => placeIn(folder.file("out/a.js"))));
  assertEquals(frames.filter((frame) => frame.includes("my shop.ts")).length, 100);
});

test("a real crash in a bundle names its source, and no permission means no prompt and no map", async () => {
  using folder = built("--sourcemap=external");
  const { stdout } = await run("bundled.ts", [folder.file("out/a.js")]);
  assertMatch(JSON.parse(stdout).error.stack.split("\n")[1], /my(%20| )shop\.ts:4:/);
  if (!isDeno) return;
  const permissions = [`--allow-read=${folder.file("out/a.js")}`];
  const denied = await run("bundled.ts", [folder.file("out/a.js")], { permissions });
  assert(denied.stdout.includes("out/a.js:1:") && denied.stderr === "", denied.stderr);
});
