// A stand-in for JSR on loopback, to which `JSR_URL` can point Deno. It takes one upload, serves it
// back, and has the parts of @std that a release names, made from those of the checkout.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { ROOT } from "../tests/thorough/helpers/system.ts";
import checkout from "../deno.json" with { type: "json" };
import official from "./jsr_imports.json" with { type: "json" };

interface Package {
  readonly version: string;
  readonly exports: Record<string, string>;
  /** The texts, by paths that start with a slash. */
  readonly files: Map<string, string>;
}

/** The checkout's module for a specifier such as `#std/msgpack/encode`, as one file. */
function standInFor(specifier: string): { ending: string; text: string } {
  const target = (checkout.imports as Record<string, string>)[specifier]!;
  if (target.startsWith("./")) {
    return { ending: "ts", text: fs.readFileSync(join(ROOT, target), "utf8") };
  }
  const path = join(ROOT, "node_modules", target.replace(/^npm:([^@]+)@[^/]+/, "$1"));
  const esbuild = join(ROOT, "node_modules/.bin/esbuild");
  return { ending: "js", text: String(execFileSync(esbuild, [path, "--bundle", "--format=esm"])) };
}

function stdPackages(): Map<string, Package> {
  const packages = new Map<string, Package>();
  for (const [specifier, target] of Object.entries(official.imports)) {
    const [, name, version, part] = /^jsr:(@std\/\w+)@\^([\d.]+)\/(.+)$/.exec(target)!;
    const known = packages.get(name!) ?? { version: version!, exports: {}, files: new Map() };
    const { ending, text } = standInFor(specifier);
    known.exports[`./${part}`] = `./${part}.${ending}`;
    known.files.set(`/${part}.${ending}`, text);
    packages.set(name!, known);
  }
  return packages;
}

function unpack(tarball: Uint8Array, folder: string): Package {
  fs.mkdirSync(folder);
  execFileSync("tar", ["-xz", "-C", folder], { input: tarball });
  const paths = fs.readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((path) => fs.statSync(join(folder, path)).isFile());
  const files = new Map(
    paths.map((path) => [`/${path}`, fs.readFileSync(join(folder, path), "utf8")]),
  );
  const { version, exports } = JSON.parse(files.get("/deno.json")!);
  return { version, exports, files };
}

function download({ version, exports, files }: Package, path: string): Response | undefined {
  if (path === "meta.json") return Response.json({ versions: { [version]: {} } });
  if (path === `${version}_meta.json`) {
    const manifest = [...files].map(([name, text]) => [name, {
      size: new Blob([text]).size,
      checksum: `sha256-${createHash("sha256").update(text).digest("hex")}`,
    }]);
    return Response.json({ exports, manifest: Object.fromEntries(manifest) });
  }
  const text = files.get(path.replace(version, ""));
  const type = path.endsWith(".ts") ? "text/typescript" : "text/javascript";
  return text === undefined ? undefined : new Response(text, { headers: { "Content-Type": type } });
}

/** Starts the registry, which unpacks the upload into the new folder `folder`. */
export function startRegistry(
  folder: string,
): AsyncDisposable & { url: string; packages: Map<string, Package> } {
  const packages = stdPackages();
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const { pathname } = new URL(request.url);
    const [, scope, name, version] =
      /^\/api\/scopes\/(\w+)\/packages\/(\w+)(?:\/versions\/(.+))?$/.exec(pathname) ?? [];
    if (name && !version) return Response.json({ scope, name, latestVersion: null });
    if (name && request.method === "POST") {
      packages.set(`@${scope}/${name}`, unpack(await request.bytes(), folder));
      return Response.json({ id: "1", status: "success" });
    }
    const [, owner = "", path = ""] = /^\/(@\w+\/\w+)\/(.+)$/.exec(pathname) ?? [];
    const known = packages.get(owner);
    return (known && download(known, path)) ??
      Response.json({ code: "notFound", message: pathname }, { status: 404 });
  });
  return {
    url: `http://127.0.0.1:${server.addr.port}/`,
    packages,
    [Symbol.asyncDispose]: () => server.shutdown(),
  };
}
