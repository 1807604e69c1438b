// Builds dist/: the library as one module, its types, the command, and the package.json of the npm tarball.
// It runs on plain Node too, because npm runs it when it installs from git.
import { build } from "esbuild";
import fs from "node:fs";
import { resolve } from "node:path";
import { rollup } from "rollup";
import { dts } from "rollup-plugin-dts";
import ts from "typescript";
import { releaseText } from "./release_text.js";

fs.rmSync("dist", { recursive: true, force: true });

// The parts of @std go inside, since finding and loading them would double the import's time.
const NOTICE = "// Includes parts of @std. Copyright the Deno authors. MIT license.";

const bundle = (name, banner) =>
  build({
    entryPoints: [`${name}.ts`],
    outfile: `dist/${name}.js`,
    bundle: true,
    format: "esm",
    target: "es2023",
    banner: { js: banner },
    charset: "utf8",
    metafile: true,
    tsconfigRaw: {},
  });
const { metafile } = await bundle("mod", NOTICE);
await bundle("cli", `#!/usr/bin/env node\n${NOTICE}`);

// Rolling the declarations into one file leaves out the internal ones, which name Deno's types.
const options = {
  declaration: true,
  emitDeclarationOnly: true,
  noCheck: true,
  allowImportingTsExtensions: true,
};
const target = { target: ts.ScriptTarget.ESNext, module: ts.ModuleKind.NodeNext };
ts.createProgram(Object.keys(metafile.inputs).filter((path) => path.endsWith(".ts")), {
  ...options,
  ...target,
  strict: true,
  outDir: "dist/types",
}).emit();
const IO_TYPES = resolve("dist/types/internal/io_types.d.ts");
const types = await rollup({
  input: "dist/types/exports.d.ts",
  external: [/^node:/],
  treeshake: { moduleSideEffects: false },
  plugins: [{ resolveId: (id) => id === "#std/io/types" ? IO_TYPES : null }, dts()],
});
await types.write({ file: "dist/mod.d.ts" });
fs.rmSync("dist/types", { recursive: true });

const manifest = JSON.parse(fs.readFileSync("package.json"));
// The checkout itself is private, because it depends on a third party's build of @std.
for (const key of ["private", "files", "scripts", "imports", "dependencies", "devDependencies"]) {
  delete manifest[key];
}
manifest.exports = { ".": { types: "./mod.d.ts", default: "./mod.js" }, "./cli": "./cli.js" };
manifest.bin = { spillway: "cli.js" };
fs.writeFileSync("dist/package.json", `${JSON.stringify(manifest, null, 2)}\n`);
fs.copyFileSync("LICENSE", "dist/LICENSE");
// npm's site leads the README's links to the repository.
const readme = releaseText(fs.readFileSync("README.md", "utf8"), "README.md", () => true);
fs.writeFileSync("dist/README.md", readme);
