// deno task bench [all | SECTION…] [--rounds=N] [--only=ROW]… [--chart=FILE] [--against=CHECKOUT]
// Prints Markdown tables. With no section it prints the headline ones, in about ten minutes.
// --chart draws the manual's picture, and --against adds the Spillway of another checkout,
// which for `frameworks` and `requestChange` must have the adapters.
import os from "node:os";
import { resolve } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import { reading } from "./reading.ts";
import {
  burst,
  change,
  disabled,
  formats,
  masking,
  memory,
  spool,
  startup,
  workloads,
} from "./records.ts";
import { frameworks, request, requestChange, sampled, saturation, wide } from "./requests.ts";
import { type Settings, VERSIONS } from "./runner.ts";

const SECTIONS: Record<string, (settings: Settings) => Promise<void>> = {
  request,
  frameworks,
  wide,
  sampled,
  saturation,
  burst,
  workloads,
  formats,
  masking,
  spool,
  memory,
  disabled,
  startup,
  reading,
  change,
  requestChange,
};

const { values: flags, positionals } = parseArgs({
  args: process.argv.slice(2),
  options: {
    rounds: { type: "string", default: "3" },
    chart: { type: "string" },
    against: { type: "string" },
    only: { type: "string", multiple: true },
  },
  allowPositionals: true,
});
const rounds = Number(flags.rounds);
if (!Number.isInteger(rounds) || rounds < 1) throw new Error("--rounds must be 1 or more");
const all = Object.keys(SECTIONS);
const names = positionals.flatMap((name) => name === "all" ? all : [name]);
const unknown = names.find((name) => !all.includes(name));
if (unknown) throw new Error(`There is no section ${unknown}: use all, ${all.join(", ")}`);
const against = flags.against && pathToFileURL(resolve(flags.against, "mod.ts")).href;
const only = flags.only ?? (names.length > 0 ? undefined : ["a pipe"]);

console.log(`${VERSIONS}; ${os.cpus().length} cores of ${os.cpus()[0]?.model}; ${os.type()}`);
for (const name of names.length > 0 ? names : ["request", "burst"]) {
  await SECTIONS[name]!({ ...flags, rounds, against, only });
}
