// Puts a server under load: evenly spaced requests, or as many as it will take.
import process from "node:process";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import type { Figures } from "./programs/channel.ts";
import { type Enter, type Entry, inTime, launch, Program, type Runtime } from "./runner.ts";

const AGENT = "User-Agent: Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0";
let sent = 0;
/** No two requests have the same path. */
const nextRequest = (): Uint8Array =>
  new TextEncoder().encode(`GET /cart/${++sent} HTTP/1.1\r\nHost: localhost\r\n${AGENT}\r\n\r\n`);
const CONNECTIONS = 32;
/** How long a server is under each load in each of its turns. */
const LOAD_MS = 75;
/** A turn is longer where it would otherwise have fewer requests than this. */
const LEAST_REQUESTS = 12;
/** Below this rate one garbage collection would outweigh a turn's requests, so the extreme turns are left out. */
const QUIET_BELOW = 1000;
/** An even load runs this long before and after it is measured, so that the server is in its stride. */
const MARGIN_MS = 12;

/** `programs/server.ts`, warmed up. */
async function startServer(runtime: Runtime, ...[entry, folder]: Parameters<Enter>) {
  const program = new Program(runtime, "server", entry, folder);
  const { pid } = await program.hear();
  const ports: number[] = [];
  while (ports.length < (entry.applications?.length ?? 1)) ports.push((await program.hear()).port!);
  const wrk = (time: string, port = ports[0]) =>
    launch([
      "wrk",
      "-t1",
      `-c${CONNECTIONS}`,
      `-d${time}`,
      "-H",
      AGENT,
      `http://127.0.0.1:${port}/cart/7`,
    ]);
  // wrk ends with requests that are still waiting, and Spillway would log that their clients left.
  for (const port of entry.waits ? [] : ports) {
    await inTime(wrk(entry.framework === "Express" ? "3s" : "1s", port).ended, "wrk");
  }
  return {
    wrk,
    /** Opens connections to one of its applications. */
    connect(index = 0): Promise<Deno.Conn[]> {
      const address = { hostname: "127.0.0.1", port: ports[index]! };
      return Promise.all(Array.from({ length: CONNECTIONS }, () => Deno.connect(address)));
    },
    /** How many requests it has served, and its CPU time in microseconds. */
    usage: (): Promise<Figures> => (process.kill(pid!, "SIGHUP"), program.hear()),
    async stop(): Promise<void> {
      await sleep(50); // The last responses end first.
      process.kill(pid!, "SIGINT");
      await program.end((await program.hear()).lines!);
    },
  };
}

/** Whether the bytes end with the body, "Hello", or with the last chunk of a reply that has no length. */
function endsReply(bytes: Uint8Array, count: number): boolean {
  const isLastChunk = bytes[count - 5] === 0x30 && (count === 5 || bytes[count - 6] === 0x0a);
  return bytes[count - 1] === 0x6f || isLastChunk;
}

/** Sends requests at a `rate` a second. No timer is that fine, so it spins between them. */
async function sendEvenly(idle: Deno.Conn[], rate: number, ms: number): Promise<void> {
  async function ask(connection: Deno.Conn): Promise<void> {
    const reply = new Uint8Array(512);
    await connection.write(nextRequest());
    for (let count; (count = await connection.read(reply)) && !endsReply(reply, count););
    idle.push(connection);
  }
  const asked: Promise<void>[] = [];
  for (let due = performance.now(); asked.length < rate * ms / 1000; due += 1000 / rate) {
    do await nextTurn(); while (idle.length === 0 || performance.now() < due);
    asked.push(ask(idle.pop()!));
    asked.at(-1)!.catch(() => {}); // It is awaited below.
  }
  await Promise.all(asked);
}

/** An even load takes other paths than wrk's, and compiling those is no cost of a request. */
async function warmUp(idle: Deno.Conn[]): Promise<void> {
  await inTime(sendEvenly(idle, 8000, 750), "A server");
  for (const connection of idle) connection.close();
}

const meanOf = (values: number[]): number =>
  values.reduce((sum, each) => sum + each) / values.length;

/** The mean of `values` without the lowest and the highest tenth. */
function trimmedMean(values: number[]): number {
  const cut = Math.floor(values.length / 10);
  return meanOf(values.toSorted((a, b) => a - b).slice(cut, values.length - cut));
}

/**
 * Enters a server, which gets requests at each of `rates` a second. For each it gives the CPU time of a
 * request and the rate that it reached, such as `cpu at 80` and `rate at 80`.
 */
export function evenlyLoaded(runtime: Runtime, rates: readonly number[]): Enter {
  return async (entry, folder) => {
    const server = await startServer(runtime, entry, folder);
    // Express makes garbage that is collected in a few long runs, which a short turn would catch by chance.
    const leastMs = entry.framework === "Express" ? 4 * LOAD_MS : LOAD_MS;
    const sums = rates.map((rate) => ({ rate, ms: 0, served: 0, times: [] as number[] }));
    async function measure(ms: number): Promise<[before: Figures, after: Figures, ms: number]> {
      await sleep(MARGIN_MS);
      const before = await server.usage();
      const start = performance.now();
      await sleep(ms);
      return [before, await server.usage(), performance.now() - start];
    }
    return {
      phases: rates.length,
      warmUp: async () => warmUp(await server.connect()),
      async turn(phase) {
        const sum = sums[phase]!;
        const loadMs = Math.max(leastMs, 1000 * LEAST_REQUESTS / sum.rate);
        // A server may close a connection that is idle for a few seconds.
        const idle = await server.connect();
        await sleep(2);
        const [, [before, after, ms]] = await Promise.all([
          inTime(sendEvenly(idle, sum.rate, loadMs + 2 * MARGIN_MS), "A server"),
          measure(loadMs),
        ]);
        sum.ms += ms;
        sum.served += after.served! - before.served!;
        sum.times.push((after.cpu! - before.cpu!) / Math.max(after.served! - before.served!, 1));
        for (const connection of idle) connection.close();
      },
      async finish() {
        await server.stop();
        return Object.fromEntries(sums.flatMap(({ rate, ms, served, times }) => [
          [`cpu at ${rate}`, rate < QUIET_BELOW ? trimmedMean(times) : meanOf(times)],
          [`rate at ${rate}`, 1000 * served / ms],
        ]));
      },
    };
  };
}

/**
 * Enters one server that has an application for each of `cases`. It gives, by name, the CPU time that
 * each adds to a request of the case `bare`. Two processes that run the same code can differ by a
 * fifth, which would hide a small change. The extreme turns are left out, since a full garbage
 * collection or a pause of the machine falls on one application by chance.
 */
export function sideBySide(runtime: Runtime, rate: number, cases: Record<string, Entry>): Enter {
  const names = Object.keys(cases);
  return async (entry, folder) => {
    names.push(...names.splice(1).reverse()); // The rounds take turns in which is loaded first.
    const applications = names.map((name) => cases[name]!);
    const server = await startServer(runtime, { ...entry, applications }, folder);
    const order = [...names.keys()];
    const times = names.map((): number[] => []);
    return {
      async warmUp() {
        for (const index of order) await warmUp(await server.connect(index));
      },
      async turn() {
        const idle = await Promise.all(names.map((_, index) => server.connect(index)));
        await sleep(MARGIN_MS);
        let before = await server.usage();
        order.push(order.shift()!);
        const others = [order[0]!, ...order.slice(1).reverse()]; // This varies who follows whom.
        for (const index of [...order, ...others, ...order, ...others]) {
          await inTime(sendEvenly(idle[index]!, rate, LOAD_MS), "A server");
          await sleep(MARGIN_MS); // The last records are written after the last response.
          const after = await server.usage();
          times[index]!.push((after.cpu! - before.cpu!) / (after.served! - before.served!));
          before = after;
        }
        for (const connection of idle.flat()) connection.close();
      },
      async finish() {
        await server.stop();
        const bare = times[names.indexOf("bare")]!;
        const added = times.map((each) => trimmedMean(each.map((time, at) => time - bare[at]!)));
        return Object.fromEntries(names.map((name, index) => [name, added[index]!]));
      },
    };
  };
}

/** Enters a server, whose own wrk runs only in its turns, and gives its requests a second. */
export const saturated = (runtime: Runtime): Enter => async (entry, folder) => {
  const server = await startServer(runtime, entry, folder);
  const load = server.wrk("1h");
  const signal = (name: string): void => void process.kill(load.child.pid!, name);
  let ms = 0;
  async function turn(): Promise<void> {
    const start = performance.now();
    signal("SIGCONT");
    await sleep(LOAD_MS);
    signal("SIGSTOP");
    ms += performance.now() - start;
  }
  await turn();
  // wrk runs on for a moment after it is told to stop, so the server does the counting.
  const before = await server.usage();
  ms = 0;
  return {
    turn,
    async finish() {
      const rate = 1000 * ((await server.usage()).served! - before.served!) / ms;
      signal("SIGKILL");
      await server.stop();
      return { rate };
    },
  };
};
