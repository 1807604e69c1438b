import type { OpenFile } from "../internal/runtime/file_system.ts";
import { files, splitPath } from "../internal/runtime/files.ts";
import {
  assertRegular,
  createRegular,
  inherit,
  openRegular,
  removeIfThere,
  syncFolder,
  unless,
} from "../outputs/destinations/regular_file.ts";
import { temporaryPath } from "./backup_names.ts";

/** Compressing this much takes about a millisecond, after which the event loop gets a turn. */
const READ_SIZE = 64 * 1024;

/** Writes the gzip of `source` to `archive`, and returns how many bytes it read. */
async function gzip(source: OpenFile, archive: OpenFile): Promise<number> {
  let size = 0;
  let reading: Promise<number> | undefined;
  const contents = new ReadableStream<Uint8Array<ArrayBuffer>>({
    async pull(controller) {
      const bytes = new Uint8Array(READ_SIZE);
      const count = await (reading = source.read(bytes));
      size += count;
      if (count > 0) controller.enqueue(bytes.subarray(0, count));
      else controller.close();
    },
  });
  const destination = new WritableStream<Uint8Array>({
    async write(bytes) {
      for (let at = 0; at < bytes.length;) at += await archive.write!(bytes.subarray(at));
    },
  });
  try {
    await contents.pipeThrough(new CompressionStream("gzip")).pipeTo(destination);
  } finally {
    await reading?.catch(() => {}); // The source must not be closed under a read.
  }
  return size;
}

/**
 * Replaces a backup with its `.gz`. The archive is written under a temporary name, synced and
 * renamed, and only then is the source deleted, so a crash at any point leaves one whole copy.
 *
 * Returns false if the backup grew meanwhile, and so has to be compressed again.
 */
export async function compressBackup(path: string, mode: number): Promise<boolean> {
  const target = `${path}.gz`;
  assertRegular(files.lstat(target), `"${target}"`);
  const source = openRegular(path, mode, { read: true });
  if (!source) return true;

  const temporary = temporaryPath(path);
  let archive: OpenFile | undefined;
  try {
    archive = createRegular(temporary, mode);
    if (!archive) throw new Error(`"${temporary}" is in the way`);
    inherit(archive, source.stat().owner);
    const size = await gzip(source, archive);
    await archive.sync();

    // By now it may have been pruned, or another process may have finished it or taken it over.
    if (!files.lstat(path)) return true;
    assertRegular(files.lstat(target), `"${target}"`);
    if (!unless(["ENOENT"], () => (files.rename(temporary, target), true))) return true;
    await syncFolder(splitPath(path).folder);
    if (source.stat().size !== size) return false;
    removeIfThere(path);
    return true;
  } finally {
    source.close();
    archive?.close();
    if (archive) removeIfThere(temporary);
  }
}
