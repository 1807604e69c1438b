import { assertEquals } from "@std/assert";
import fs from "node:fs";
import { gzipSync } from "node:zlib";
import { jsonFormat } from "../../../mod.ts";
import { parseLines } from "./logs.ts";
import { formatted, numbered } from "./reading.ts";
import { command, start, tempFolder } from "./system.ts";

export const launch = (args, { env, ...options } = {}) =>
  start(command("./cli.ts", args, ["--allow-read"]), { ...options, env: { TZ: "UTC", ...env } });
export const spillway = (args, options) => launch(args, options).ended;

/** A folder whose log has `records`, all but the last `size` of them in gzipped backups. */
export function logOf(records, size = Infinity, format = jsonFormat()) {
  const folder = tempFolder();
  let at = 0;
  for (; at + size < records.length; at += size) {
    const part = records.slice(at, at + size);
    const stamp = new Date(part.at(-1).time).toISOString().slice(0, -1).replaceAll(":", "-");
    fs.writeFileSync(folder.file(`app-${stamp}.log.gz`), gzipSync(formatted(part, format)));
  }
  fs.writeFileSync(folder.file("app.log"), formatted(records.slice(at), format));
  return Object.assign(folder, { log: folder.file("app.log") });
}

export async function numbersFrom(args, options) {
  const { stdout, stderr, status } = await spillway([...args, "--json"], options);
  assertEquals([stderr, status], ["", 0]);
  return parseLines(stdout).map(({ n }) => n);
}

export const request = (n) => ({
  req_id: `dck3v521rpkvrd${String(n).padStart(6, "0")}`,
  method: "GET",
  url: "/cart",
});
export const access = (n, fields, path = "/cart") => ({
  ...numbered(n),
  level: fields.status_code >= 500 ? "error" : "info",
  message: `GET ${path} ${fields.status_code}`,
  fields: { ...request(n), url: path, type: "access", duration: 0.0024, ...fields },
});

/** Runs the command on a file that holds `text`. */
export async function onText(text, ...args) {
  using folder = tempFolder();
  fs.writeFileSync(folder.file("app.log"), text);
  return await spillway([folder.file("app.log"), ...args]);
}
