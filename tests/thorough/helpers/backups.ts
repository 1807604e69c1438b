import fs from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";

const order = (name) => {
  const [, stamp = "~", count = "0"] = /(\d{4}-.*\.\d{3})(?:-(\d+))?/.exec(name) ?? [];
  return stamp + count.padStart(9, "0");
};

/** The names in a log's folder: the backups from the oldest on, and then the rest. */
export function namesIn(folder) {
  return fs.readdirSync(folder.path).sort((a, b) =>
    order(a) < order(b) ? -1 : order(a) > order(b) ? 1 : a < b ? -1 : 1
  );
}

/** The bytes of a file, decompressed if it is an archive. */
export function contentsOf(folder, name) {
  const bytes = fs.readFileSync(join(folder.path, name));
  return name.endsWith(".gz") ? gunzipSync(bytes) : bytes;
}

/** The text of each file, oldest first. */
export const textsIn = (folder) => namesIn(folder).map((name) => String(contentsOf(folder, name)));

/** A clock that a test sets. */
export function clockAt(iso) {
  let time = Date.parse(iso);
  return { now: () => time, set: (iso) => time = Date.parse(iso) };
}
