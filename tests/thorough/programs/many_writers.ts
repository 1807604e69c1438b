// Opens, rotates, syncs and closes 100 writers, and prints the files that are left open.
import fs from "node:fs";
import process from "node:process";
import { RotatingWriter } from "../../../mod.ts";

async function use(name) {
  const writer = new RotatingWriter(`${process.argv[2]}/${name}.log`, {
    maxSize: "4B",
    compress: true,
  });
  for (const line of ["one\n", "two\n"]) await writer.write(new TextEncoder().encode(line));
  await writer.reopen();
  await writer.sync();
  await writer.close();
}

await use("first");
await Promise.all(Array.from({ length: 100 }, (_, index) => use(index)));
const open = fs.readdirSync("/dev/fd").map((fd) => `/dev/fd/${fd}`).filter(fs.existsSync)
  .map((path) => fs.readlinkSync(path));
console.log(JSON.stringify(open.filter((path) => path.startsWith(process.argv[2]))));
