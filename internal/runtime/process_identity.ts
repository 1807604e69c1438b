/** Tells whether the process that left a file still runs, where the system and the permissions allow. */

import { canInspect, files } from "./files.ts";
import { deno, errorCode, hostname, isPermitted, nodeProcess, platform } from "./host.ts";

const PID_NAMESPACE = "/proc/self/ns/pid";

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
