import manifest from "../package.json" with { type: "json" };

/** The files and folders of the library's source. */
export const SOURCE: readonly string[] = manifest.files
  .filter((path) => !/^(dist|scripts)\//.test(path));

/** All that goes to JSR. The manual is there for the README's links. */
export const RELEASED = [...SOURCE, "docs", "README.md", "CHANGELOG.md", "LICENSE", "deno.json"];
