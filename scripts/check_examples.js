// Type-checks every example in the README, docs/ and the JSDoc, and runs those not marked `no-run`.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { resolve } from "node:path";
import process from "node:process";

const { include } = JSON.parse(fs.readFileSync("deno.json")).publish;
const paths = [...include, "docs"]
  .flatMap((path) =>
    fs.statSync(path).isFile()
      ? path
      : fs.readdirSync(path, { recursive: true }).map((name) => `${path}/${name}`)
  )
  .filter((path) => /\.(ts|md)$/.test(path));

// The examples lie inside the project, so that they find the package and its test dependencies.
const folder = fs.mkdtempSync(resolve("examples-"));
const deno = (...args) =>
  spawnSync(process.execPath, args, { cwd: folder, encoding: "utf8", timeout: 120_000 });
try {
  const examples = paths.flatMap((path) => {
    const text = fs.readFileSync(path, "utf8").replace(
      path.endsWith(".ts") ? /^ *\* ?/gm : /$^/,
      "",
    );
    return [...text.matchAll(/^```ts( no-run)?\n([^]*?)^```/gm)].map(([, noRun, code], index) => {
      const name = `${path.replace(/\W/g, "_")}_${index + 1}.ts`;
      fs.writeFileSync(`${folder}/${name}`, code);
      return { name, noRun };
    });
  });
  const runnable = examples.filter(({ noRun }) => !noRun);
  const results = [
    deno("check", "--quiet", ...examples.map(({ name }) => name)),
    ...runnable.map(({ name }) => deno("run", "-A", name)),
  ];
  const failures = results.filter(({ status }) => status !== 0);
  for (const { stderr } of failures) console.error(stderr);
  console.log(
    `Examples: ${examples.length} checked, ${runnable.length} run, ${failures.length} failures`,
  );
  process.exitCode = failures.length > 0 || runnable.length === 0 ? 1 : 0;
} finally {
  fs.rmSync(folder, { recursive: true });
}
