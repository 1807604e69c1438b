/**
 * What the JavaScript host offers. Everything is looked up when it is first needed: on Deno, merely
 * reading the `process` global loads the Node layer, which takes tens of milliseconds.
 */

interface Builtins {
  "bun:ffi": {
    dlopen(
      name: string,
      symbols: object,
    ): { symbols: Record<string, (...args: number[]) => number> };
  };
  "node:async_hooks": typeof import("node:async_hooks");
  "node:buffer": typeof import("node:buffer");
  "node:child_process": typeof import("node:child_process");
  "node:dgram": typeof import("node:dgram");
  "node:events": typeof import("node:events");
  "node:fs": typeof import("node:fs");
  "node:http": typeof import("node:http");
  "node:https": typeof import("node:https");
  "node:module": typeof import("node:module");
  "node:net": typeof import("node:net");
  "node:os": typeof import("node:os");
  "node:stream": typeof import("node:stream");
  "node:timers": typeof import("node:timers");
  "node:tls": typeof import("node:tls");
  "node:tty": typeof import("node:tty");
  "node:vm": typeof import("node:vm");
  "node:worker_threads": typeof import("node:worker_threads");
  "node:zlib": typeof import("node:zlib");
}

type Process = typeof import("node:process");

const host = globalThis as { Deno?: typeof Deno; process?: Process };

const isWorkerd = !host.Deno && "WebSocketPair" in host && "WorkerGlobalScope" in host;

/** The `Deno` namespace, on Deno. */
export const deno: typeof Deno | undefined = host.Deno;

/** The parts of Deno's private core that Spillway uses where they are there. */
interface DenoCore {
  readonly ops?: Readonly<Record<string, ((...args: unknown[]) => unknown) | undefined>>;
  readonly resources?: () => Record<number, string>;
  readonly write?: (resource: number, bytes: Uint8Array) => Promise<number>;
  readonly writeSync?: (resource: number, bytes: Uint8Array) => number;
}

function denoInternals(): Record<string, unknown> | undefined {
  return deno && Reflect.get(deno, Reflect.get(deno, "internal"));
}

/** Deno's private core, on a Deno that still has it. */
export function denoCore(): DenoCore | undefined {
  return denoInternals()?.core as DenoCore | undefined;
}

/** Whether `process` may have been loaded. Deno does that at its first use, which takes about 15 ms. */
export function hasLoadedProcess(): boolean {
  const internals = denoInternals();
  return !internals?.__nodeBootstrapArgs || internals.__nodeProcessBootstrapped === true;
}

function moduleLoader(): Process | undefined {
  // Next's edge runtime has a stand-in for `process`, whose functions throw.
  if ("EdgeRuntime" in host) return undefined;
  return typeof host.process?.getBuiltinModule === "function" ? host.process : undefined;
}

/** The `process` global, unless it is absent or a stand-in, as a bundler's and workerd's are. */
export function nodeProcess(): Process | undefined {
  return isolatesRequests() ? undefined : moduleLoader();
}

/** Loads a `node:` module without an import that a bundler or a browser would trip over. */
export function builtin<Name extends keyof Builtins>(name: Name): Builtins[Name] | undefined {
  return moduleLoader()?.getBuiltinModule(name) as Builtins[Name] | undefined;
}

/** As {@linkcode builtin}, for a feature that cannot work without the module. */
export function requireBuiltin<Name extends keyof Builtins>(name: Name): Builtins[Name] {
  const module = builtin(name);
  if (!module) throw new Error(`Cannot load ${name}: this runtime does not have it`);
  return module;
}

/** Whether a Deno permission is granted already, so that using it shows no prompt. */
export function isPermitted(permission: Deno.PermissionDescriptor): boolean {
  return !deno || deno.permissions.querySync(permission).state === "granted";
}

/** Reads an environment variable if that needs no prompt. */
export function readEnv(name: string): string | undefined {
  if (!deno) return host.process?.env?.[name];
  // Deno lets any program read these two, although a query says otherwise.
  const open = name === "NO_COLOR" || name === "FORCE_COLOR";
  try {
    return open || isPermitted({ name: "env", variable: name }) ? deno.env.get(name) : undefined;
  } catch {
    return undefined;
  }
}

/** The machine's name, if reading it needs no prompt. */
export function hostname(): string | undefined {
  if (!isPermitted({ name: "sys", kind: "hostname" })) return undefined;
  return deno ? deno.hostname() : builtin("node:os")?.hostname();
}

/** The process id, where there is a process. */
export function processId(): number | undefined {
  return deno?.pid ?? nodeProcess()?.pid;
}

/** The operating system: `linux`, `darwin`, `windows` and so on. */
export function platform(): string | undefined {
  return deno?.build.os ?? nodeProcess()?.platform.replace("win32", "windows");
}

/** Whether this code runs in a worker, which can be ended without any notice. */
export function isWorker(): boolean {
  if ("WorkerGlobalScope" in globalThis) return true;
  if (deno) return typeof (globalThis as { postMessage?: unknown }).postMessage === "function";
  const bun = (globalThis as { Bun?: { isMainThread: boolean } }).Bun;
  return (bun ?? builtin("node:worker_threads"))?.isMainThread === false;
}

/**
 * Whether this is workerd, which runs Cloudflare's Workers. There a stream, a timer and a connection
 * each belong to the request that made it, and stop without notice when that is over.
 */
export function isolatesRequests(): boolean {
  return isWorkerd;
}

/** Whether this is AWS Lambda, which stops the process as soon as it has a response. */
export function freezesBetweenRequests(): boolean {
  return Boolean(readEnv("AWS_LAMBDA_FUNCTION_NAME") || readEnv("AWS_LAMBDA_RUNTIME_API"));
}

/** Whether this is Bun. */
export function isBun(): boolean {
  return "Bun" in host && nodeProcess() !== undefined;
}

/** Whether `fetch` is built on `node:net`, as it is on Node itself. */
export function fetchUsesNodeSockets(): boolean {
  return !deno && !("Bun" in host);
}

/** The `errno` name of a system error, such as `ENOENT`. */
export function errorCode(error: unknown): string | undefined {
  return (error as { code?: string } | undefined)?.code;
}

/**
 * The absolute path of one of the system's files. Nuxt and Next copy into a build each file whose
 * absolute path they find in the code, and fail on one of these.
 */
export function systemPath(fromRoot: string): string {
  return ["", fromRoot].join("/");
}

/** The current folder, if there is one. */
export function workingFolder(): string | undefined {
  try {
    return deno ? deno.cwd() : nodeProcess()?.cwd();
  } catch {
    return undefined;
  }
}

/** The oldest version of each runtime on which every promise holds, and what fails before it. */
const OLDEST = {
  Deno: ["2.7.14", "a full pipe can block the program"],
  Bun: ["1.3.3", "compression and files can fail"],
  Node: ["20.16.0", "files and sockets fail, and a full pipe blocks the program"],
} as const;

function running(): [keyof typeof OLDEST, string | undefined] {
  if (deno) return ["Deno", deno.version.deno];
  const host = globalThis as { process?: { versions?: Record<string, string | undefined> } };
  const { bun, node } =
    (!isolatesRequests() && !("EdgeRuntime" in host) && host.process?.versions) || {};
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

export type SourceMap = import("node:module").SourceMap;
export type SourceMapPayload = import("node:module").SourceMapPayload;

/** The runtime's own reader of a source map. */
export function newSourceMap(payload: Partial<SourceMapPayload>): SourceMap {
  return new (requireBuiltin("node:module").SourceMap)(payload as SourceMapPayload);
}
