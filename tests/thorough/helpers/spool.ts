import fs from "node:fs";
import { httpOutput, spoolOutput } from "../../../mod.ts";
import { capture, parseLines } from "./logs.ts";
import { httpCollector } from "./servers.ts";

export const QUICK = { retry: { minDelay: 2, maxDelay: 10 }, batch: { age: 2 } };

export const recordsIn = ({ text }) => parseLines(text);

/** An HTTP collector that keeps what it takes. It answers with `status`, or with what that function gives. */
export function switchable(status = 200) {
  const server = httpCollector(async (request) => {
    const records = recordsIn(request);
    const answer = typeof server.status === "function"
      ? await server.status(records)
      : server.status;
    if (answer === 200) server.taken.push(...records);
    return answer;
  });
  return Object.assign(server, {
    status,
    taken: [],
    numbers: () => server.taken.flatMap(({ n }) => n ?? []),
  });
}

/** A logger whose records go through a spool in `folder` to `target`, an output or an HTTP collector. */
export function spooled(folder, target, options) {
  const output = target.url ? httpOutput({ url: target.url, ...QUICK }) : target;
  return capture({ output: spoolOutput(output, { dir: folder.path, ...options }) });
}

export const logNumbers = (logger, from, to) => {
  for (let n = from; n < to; n++) logger.info("Numbered", { n });
};

export const segmentsIn = (folder) =>
  fs.readdirSync(folder.path).filter((name) => name.endsWith(".log")).sort().map(folder.file);

export const sizeOf = (folder) =>
  segmentsIn(folder).reduce((sum, path) => sum + fs.statSync(path).size, 0);

/** Leaves the records from 0 up to `count` in the spool, as a run whose collector was down would. */
export async function leaveBacklog(folder, count, options) {
  const { logger } = spooled(folder, () => Promise.reject(new Error("Down")), options);
  logNumbers(logger, 0, count);
  await logger.close({ timeout: 20 });
}
