// Two writers share a rotating log on a file system whose `stat` says less than usual, or wrong.
import fs from "node:fs";
import process from "node:process";
import { createLogger, jsonOutput, RotatingWriter } from "../../../mod.ts";

const [quirk, folder] = process.argv.slice(2);
let looks = 0;
const change = {
  "no links": (info) => info.nlink = 0,
  "no links on a handle": (info, isHandle) => isHandle && (info.nlink = 0),
  "links that come and go": (info) => info.nlink = looks++ % 2,
  "another device on a handle": (info, isHandle) => isHandle && info.dev++,
  "no inode": (info) => info.ino = globalThis.Deno ? null : 0,
  "no inode on a handle": (info, isHandle) => isHandle && (info.ino = 0),
  "no inode by name": (info, isHandle) => isHandle || (info.ino = 0),
  "a device that varies": (info) => info.dev = looks++,
  "none of them": (info) => Object.assign(info, { ino: 0, nlink: 0, dev: looks++ }),
  "a size that is never right": (info, isHandle) => isHandle && info.size > 0 && info.size++,
}[quirk];

const targets = globalThis.Deno
  ? [[Deno, "statSync"], [Deno, "lstatSync"], [Deno.FsFile.prototype, "statSync", true]]
  : ["statSync", "lstatSync", "fstatSync"].map((name) => [fs, name, name === "fstatSync"]);
for (const [owner, name, isHandle] of targets) {
  const real = owner[name];
  owner[name] = function (...args) {
    const info = real.apply(this, args);
    if (info) change(info, isHandle);
    return info;
  };
}

const errors = [];
const onError = (error) => errors.push(error.message);
const loggers = [0, 1].map((writer) => {
  const file = new RotatingWriter(`${folder}/app.log`, {
    maxSize: "10kB",
    compress: true,
    onError,
  });
  return createLogger({ output: jsonOutput(file), fields: { writer }, onError });
});
const count = quirk.includes("size") ? 80 : 400;
for (let n = 0; n < count; n++) {
  for (const logger of loggers) logger.info("Numbered", { n });
  await Promise.all(loggers.map((logger) => logger.flush()));
  // The compression of earlier backups gets the time to finish and delete them.
  if (n % 100 === 99) await new Promise((resolve) => setTimeout(resolve, 300));
}
await Promise.all(loggers.map((logger) => logger.close()));
console.log(JSON.stringify({ count, errors }));
