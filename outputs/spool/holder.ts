/** Names the process that holds a series, and tells whether that process has died. */

import { hashOf } from "../../internal/hash.ts";
import type { OpenFile } from "../../internal/runtime/file_system.ts";
import { processId } from "../../internal/runtime/host.ts";
import { isProcessGone, processSpace } from "../../internal/runtime/process_identity.ts";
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

/** Whether the holder in `state` is dead. `file` is the state file, which this may lock. */
export function isDead({ holder, time }: State, file: OpenFile): boolean {
  const [pid, theirSpace, locking] = holder.split("_");
  const isUnlocked = locking === "locked" ? file.tryLock?.() : undefined;
  if (isUnlocked !== undefined) return isUnlocked;
  const sharesIds = theirSpace !== UNKNOWN_SPACE && theirSpace === ownSpace();
  return (sharesIds && isProcessGone(Number(pid))) || Math.abs(Date.now() - time) > LEASE_MS;
}
