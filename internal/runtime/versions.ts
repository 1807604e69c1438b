import { deno, isolatesRequests } from "./host.ts";

/** The oldest version of each runtime on which every promise holds, and what fails before it. */
const OLDEST = {
  Deno: ["2.7.14", "a full pipe can block the program"],
  Bun: ["1.3.3", "compression and files can fail"],
  Node: ["20.16.0", "files and sockets fail, and a full pipe blocks the program"],
} as const;

function running(): [keyof typeof OLDEST, string | undefined] {
  if (deno) return ["Deno", deno.version.deno];
  const host = globalThis as { process?: { versions?: Record<string, string | undefined> } };
  const { bun, node } = (!isolatesRequests() && host.process?.versions) || {};
  return bun ? ["Bun", bun] : ["Node", node];
}

/** What to tell the author of a program that runs on too old a runtime, if this one does. */
export function outdatedRuntime(): string | undefined {
  const [name, version] = running();
  if (!version) return undefined;
  const [oldest, risk] = OLDEST[name];
  const needed = oldest.split(".");
  const gaps = version.split(".", 3).map((part, index) => parseInt(part) - Number(needed[index]));
  if ((gaps.find(Boolean) ?? 0) >= 0) return undefined;
  return `on ${name} ${version}, ${risk}; upgrade to ${oldest} or later`;
}
