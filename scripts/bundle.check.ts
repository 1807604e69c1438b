// Bundles the installed package as a user would, and runs the bundle in a browser.
// `deno task check:package` packs it first. It needs npm's registry and Chromium.
import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import process from "node:process";
import { gunzipSync } from "node:zlib";
import { serve } from "../tests/thorough/helpers/http.ts";
import { parseLines, range, until } from "../tests/thorough/helpers/logs.ts";
import { start, testWith } from "../tests/thorough/helpers/system.ts";
import { BUN, project, sh, TARBALL } from "./user_project.ts";

function chromium(folder, ...args) {
  const quiet = ["gpu", "quic", "background-networking", "component-update", "sync"];
  return [
    "chromium",
    "--headless",
    "--no-first-run",
    ...quiet.map((name) => `--disable-${name}`),
    ...process.getuid() === 0 ? ["--no-sandbox"] : [],
    `--user-data-dir=${folder.file("profile")}`,
    "--enable-logging=stderr",
    ...args,
  ];
}

testWith("chromium", "chromium", "a bundle logs in a browser", async () => {
  using folder = await project("npm", "install", TARBALL);
  const { stdout: bundle } = await sh(
    folder,
    BUN,
    "build",
    "--minify",
    "--target=browser",
    "small.mjs",
  );
  await using server = serve(({ url }) =>
    url.endsWith(".js")
      ? new Response(bundle, { headers: { "Content-Type": "text/javascript" } })
      : new Response('<script type="module" src="bundle.js"></script>', {
        headers: { "Content-Type": "text/html" },
      })
  );
  const argv = chromium(folder, "--virtual-time-budget=2000", "--dump-dom", server.url);
  const { stdout, stderr } = await sh(folder, ...argv);
  assertStringIncludes(stdout, "<title>arrived true</title>");
  assertMatch(
    stderr,
    /CONSOLE.*"message":"From a bundle","at":"http:\/\/ada:\[Redacted\]@localhost\/"/,
  );
});

testWith("chromium", "chromium", "a page that leaves still sends its last records", async () => {
  using folder = await project("npm", "install", TARBALL);
  const { stdout: bundle } = await sh(folder, BUN, "build", "--target=browser", "page.mjs");
  const numbers = { plain: [], gzip: [], slow: [], busy: [] };
  let tries = 0;
  const end = Promise.withResolvers();
  await using server = serve(async (request) => {
    const name = new URL(request.url).pathname.split("/").at(-1);
    if (name === "busy" && tries++ === 0) return new Response(null, { status: 503 });
    if (request.method === "POST") {
      const body = new Uint8Array(await request.arrayBuffer());
      const bytes = request.headers.has("content-encoding") ? gunzipSync(body) : body;
      numbers[name].push(...parseLines(new TextDecoder().decode(bytes)).map(({ n }) => n));
      if (name === "slow" && numbers.slow.length === 1) await end.promise;
      return new Response();
    }
    const page = name ? "Left" : '<script type="module" src="page.js"></script>';
    const [body, type] = name === "page.js" ? [bundle, "javascript"] : [page, "html"];
    // A page that is kept for the Back button could go on sending, with or without keepalive.
    return new Response(body, {
      headers: { "Content-Type": `text/${type}`, "Cache-Control": "no-store" },
    });
  });
  const browser = start(chromium(folder, "--remote-debugging-port=0", server.url));
  try {
    await until(() => Object.values(numbers).every(({ length }) => length >= 100));
  } finally {
    end.resolve();
    browser.child.kill();
    await browser.ended;
  }
  for (const sent of Object.values(numbers)) assertEquals(sent.sort((a, b) => a - b), range(100));
});
