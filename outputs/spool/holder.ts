/** Names the process that holds a series, and tells whether that process has died. */

import { hashOf } from "../../internal/ids.ts";
import type { OpenFile } from "../../internal/runtime/file_system.ts";
import { canInspect, files } from "../../internal/runtime/files.ts";
import {
  deno,
  errorCode,
  hostname,
  isPermitted,
  nodeProcess,
  platform,
  processId,
  systemPath,
} from "../../internal/runtime/host.ts";
import { dateNow } from "../../internal/runtime/unwatched.ts";
import type { State } from "./names.ts";

/** A holder that cannot be seen to be alive or dead is taken for dead after this long a silence. */
export const LEASE_MS = 10_000;

const UNKNOWN_SPACE = "0";

let space: string | undefined;

function ownSpace(): string {
  if (space) return space;
  const text = processSpace();
  return space = text ? (hashOf(text) + 1).toString(36) : UNKNOWN_SPACE;
}

/** The name of this process as a holder. `hasLock` says whether it has locked the state file. */
export function holderName(hasLock: boolean): string {
  return `${processId() ?? 0}_${ownSpace()}_${hasLock ? "locked" : "unlocked"}`;
}

/** Whether the holder in `state` is dead, or `undefined` if that cannot be seen yet. This may lock `file`, the state file. */
export function isDead({ holder, time }: State, file: OpenFile): boolean | undefined {
  const [pid, theirSpace, locking] = holder.split("_");
  const isUnlocked = locking === "locked" ? file.tryLock() : undefined;
  if (isUnlocked !== undefined) return isUnlocked;
  const sharesIds = theirSpace !== UNKNOWN_SPACE && theirSpace === ownSpace();
  // A program that is restarted in a container often has the same id each time.
  const isEarlierSelf = Number(pid) === processId() &&
    time < dateNow() - 1000 * (nodeProcess()?.uptime() ?? 0);
  if (sharesIds && (isEarlierSelf || isProcessGone(Number(pid)))) return true;
  return Math.abs(dateNow() - time) > LEASE_MS || undefined;
}

const PID_NAMESPACE = systemPath("proc/self/ns/pid");

/** Text that is the same for processes whose ids mean the same: on one host, and in one container. */
export function processSpace(): string | undefined {
  const host = hostname();
  if (!host || platform() !== "linux") return host;
  try {
    const namespace = canInspect(PID_NAMESPACE) ? files.stat(PID_NAMESPACE)?.inode : undefined;
    return namespace && `${host} ${namespace}`;
  } catch {
    return undefined;
  }
}

/** Whether no process has this id, as far as that can be known. */
export function isProcessGone(pid: number): boolean {
  if (deno && !isPermitted({ name: "run" })) return false;
  try {
    nodeProcess()?.kill(pid, 0); // The signal 0 only asks.
    return false;
  } catch (error) {
    return errorCode(error) === "ESRCH";
  }
}
