// Logs to a file before, during and after a fault, and prints its counts and reports.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import process from "node:process";
import * as spillway from "../../../mod.ts";

const [fault, kind, format, folder] = process.argv.slice(2);
const path = `${folder}/logs/app.log`;
fs.mkdirSync(`${folder}/logs`);
const errors = [];
const onError = (error) => errors.push(error.message);
const writer = new spillway[kind](
  path,
  kind === "RotatingWriter" ? { maxSize: "1MB", onError } : {},
);
const logger = spillway.createLogger({ output: spillway[`${format}Output`](writer), onError });

const limitSize = (bytes) => execFileSync("prlimit", [`--pid=${process.pid}`, `--fsize=${bytes}:`]);
const hoard = [];
const [begin, end] = {
  full: [() => limitSize(fs.statSync(path).size + 30), () => limitSize("unlimited")],
  folder: [
    () => fs.renameSync(`${folder}/logs`, `${folder}/gone`),
    () => fs.renameSync(`${folder}/gone`, `${folder}/logs`),
  ],
  permission: [
    () => fs.chmodSync(`${folder}/logs`, 0),
    () => fs.chmodSync(`${folder}/logs`, 0o700),
  ],
  descriptors: [async () => {
    await writer.reopen();
    try {
      for (;;) hoard.push(fs.openSync("/dev/null", "r"));
    } catch { /* They are all taken now. */ }
  }, () => hoard.forEach((fd) => fs.closeSync(fd))],
}[fault];

let n = 0;
const arrived = [];
for (const change of [() => {}, begin, end]) {
  await change();
  for (let batch = 0; batch < 5; batch++) {
    for (let i = 0; i < 2; i++) logger.info("Numbered", { n: n++ });
    arrived.push(await logger.flush());
  }
}
await logger.close();
console.log(JSON.stringify({ stats: logger.stats(), errors, arrived }));
