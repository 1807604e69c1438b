// Runs pino's and pino-http's own tests, from the installed packages, against `pinoLogger`.
// `deno task check:pino` builds the package first. The JSDoc of `pinoLogger` says why the others fail.
import { assertEquals } from "@std/assert";
import fs from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { ROOT, start, tempFolder } from "../tests/thorough/helpers/system.ts";

/** The files that test behaviour, with how many of their tests pass and fail. */
const SUITES = [
  ["pino/test/basic.test.js", 93, 24],
  ["pino/test/complex-objects.test.js", 0, 2],
  ["pino/test/custom-levels.test.js", 11, 7],
  ["pino/test/error.test.js", 13, 4],
  ["pino/test/error-key.test.js", 0, 2],
  ["pino/test/escaping.test.js", 40, 0],
  ["pino/test/http.test.js", 3, 2],
  ["pino/test/is-level-enabled.test.js", 14, 8],
  ["pino/test/levels.test.js", 33, 18],
  ["pino/test/mixin.test.js", 5, 6],
  ["pino/test/redact.test.js", 54, 5],
  ["pino/test/serializers.test.js", 8, 6],
  ["pino/test/timestamp.test.js", 6, 4],
  ["pino-http/test/test.js", 62, 0],
];

for (const [file, pass, fail] of SUITES) {
  test(`${file}: ${pass} of ${pass + fail} pass`, async () => {
    using folder = tempFolder();
    const path = fs.realpathSync(join(ROOT, "node_modules", file));
    const argv = [
      "node",
      "--import",
      join(ROOT, "scripts/pino_adapter.js"),
      "--test-reporter=tap",
      path,
    ];
    const env = { NODE_PATH: join(ROOT, "node_modules"), TMPDIR: folder.path };
    const { stdout } = await start(argv, { env, cwd: folder.path }).ended;
    const counts = ["pass", "fail", "cancelled"].map((name) =>
      Number(new RegExp(`^# ${name} (\\d+)`, "m").exec(stdout)?.[1])
    );
    assertEquals(counts, [pass, fail, 0], stdout.match(/not ok .*/g)?.join("\n"));
  });
}
