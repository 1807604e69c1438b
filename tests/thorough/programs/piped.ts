// Pipes many records into a small, slow output, and prints what arrived and the memory held.
import process from "node:process";
import { jsonOutput } from "../../../mod.ts";
import { heldMemory } from "../helpers/memory.ts";

const count = Number(process.argv[2]);
let arrived = 0;
const slow = new WritableStream({
  async write(bytes) {
    for (const [, n] of new TextDecoder().decode(bytes).matchAll(/"n":(\d+)/g)) {
      if (Number(n) !== arrived++) throw new Error(`Record ${n} is out of order`);
    }
    await new Promise((resolve) => setTimeout(resolve, 1));
  },
});
const output = jsonOutput(slow, { highWaterMark: "256kB" });

const held = [];
function* records() {
  for (let n = 0; n < count; n++) {
    if (n === count / 5 || n === count - 1) held.push(heldMemory());
    yield { time: n, level: "info", message: "Piped", fields: { n } };
  }
}
await ReadableStream.from(records()).pipeTo(output.writable);
console.log(JSON.stringify({ arrived, stats: output.stats(), growth: held[1] - held[0] }));
