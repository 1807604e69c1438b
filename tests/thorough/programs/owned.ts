// Rotates and compresses a log, as the user and in the groups that it is given.
import process from "node:process";
import { RotatingWriter } from "../../../mod.ts";

await using writer = new RotatingWriter(process.argv[2], {
  maxSize: "4B",
  mode: 0o660,
  compress: true,
});
for (const line of ["one\n", "two\n"]) await writer.write(new TextEncoder().encode(line));
