import type { OpenFile } from "../../internal/runtime/file_system.ts";
import { handleSink, type Placement, type WriteTarget } from "../destinations/handle_sink.ts";
import {
  openRegular,
  SharedSync,
  syncFolder,
  syncFoldersAbove,
  syncOpened,
} from "../destinations/regular_file.ts";
import type { Chunk } from "../streams/chunk.ts";
import { WriterLoop } from "../streams/writer_loop.ts";
import type { Folder } from "./folder.ts";
import { MODE, type Segment, type Series } from "./series.ts";

/** What the writer needs of the spool around it. */
export interface SpoolEvents {
  /** Makes room for `bytes` more, and lets go of any series that this process no longer holds. */
  beforeWrite(bytes: number): void;
  afterWrite(count: number): void;
}

/** The segment that is being written. */
interface Open {
  readonly series: Series;
  readonly segment: Segment;
  readonly file: OpenFile;
  /** Whether the file system counts a file's names, which shows that it has been deleted. */
  readonly countsLinks: boolean;
  /** The size of the file, which is more than the segment's while a record is half written. */
  size: number;
}

/** Appends records to the segments of this process's own series. */
export class SpoolFile implements WriteTarget {
  readonly name: string;
  readonly loop: WriterLoop;
  readonly #folder: Folder;
  readonly #segmentSize: number;
  readonly #events: SpoolEvents;
  #open: Open | undefined;
  #chunk: Chunk | undefined;
  /** The size at which each segment was last synced. */
  readonly #synced = new WeakMap<Segment, number>();
  /** The last series whose folder is known to be on the disk. */
  #named: Series | undefined;
  readonly #syncs = new SharedSync(() => this.#sync());

  constructor(folder: Folder, segmentSize: number, events: SpoolEvents) {
    this.name = `the spool "${folder.path}"`;
    this.#folder = folder;
    this.#segmentSize = segmentSize;
    this.#events = events;
    this.loop = new WriterLoop(handleSink(this, {
      undo: () => this.#undo(),
      makeDurable: () => this.#makeDurable(),
      close: () => this.#syncs.idle(),
    }));
  }

  /** Whether a write has begun that the open segment must stay for. */
  get isMidWrite(): boolean {
    return this.loop.hasPendingWrite || this.#chunk?.midRecord === true;
  }

  place(chunk: Chunk): Placement {
    this.#chunk = chunk;
    if (chunk.midRecord && this.#open) return { handle: this.#open.file, end: chunk.endOfRun(0) };
    const room = (): number => this.#segmentSize - (this.#open?.size ?? 0);
    const isDeleted = this.#open?.countsLinks && this.#open.file.stat().links === 0;
    if (isDeleted) this.#open!.series.save(); // This shows whether the whole folder has gone.
    if (isDeleted || (this.#open?.size && chunk.endWithin(room()) === chunk.sent)) {
      this.completeSegment();
    }
    this.#events.beforeWrite(chunk.endOfRun(room()) - chunk.sent);
    if (!this.#open) {
      const series = this.#folder.ownSeries();
      const { segment, file } = series.addSegment();
      this.#open = { series, segment, file, countsLinks: file.stat().links > 0, size: 0 };
    }
    return { handle: this.#open.file, end: chunk.endOfRun(room()) };
  }

  wrote(bytes: number): boolean {
    const [open, chunk] = [this.#open!, this.#chunk!];
    const reached = chunk.sent + bytes;
    const count = chunk.countUpTo(reached);
    open.size += bytes;
    if (count === 0) return true;
    open.segment.count += count;
    open.segment.size = open.size - (reached - chunk.startOf(chunk.next + count));
    // The state now shows that the segment exists. Its later records are counted there once a second.
    if (open.segment.count === count) open.series.save();
    this.#events.afterWrite(count);
    return true;
  }

  /** Cuts off a torn record. If that fails, the next record starts a new segment. */
  #undo(): boolean {
    const open = this.#open;
    try {
      open?.file.truncate(open.size = open.segment.size);
    } catch {
      open!.size = this.#segmentSize;
    }
    return true;
  }

  /** Ends the segment that is being written, if there is one. */
  completeSegment(): void {
    const open = this.#open;
    if (!open) return;
    if (!open.series.isLost) open.series.complete(open.segment);
    this.#open = undefined;
    open.file.close();
  }

  async #makeDurable(): Promise<void> {
    const { series, segment } = this.#open!;
    await this.#syncs.next();
    if (segment.isDropped) throw new Error("it was full, and has dropped the record");
    if (series.isLost) throw new Error("its files were deleted or taken over");
  }

  /** A segment that has been delivered meanwhile is gone, and needs no sync. */
  async #sync(): Promise<void> {
    const series = this.#folder.own;
    for (const segment of [...series?.segments ?? []]) {
      const { size } = segment;
      if (this.#synced.get(segment) === size) continue;
      await syncOpened(() => openRegular(series!.pathOf(segment), MODE, { write: true }));
      if (this.#named !== series) await syncFoldersAbove(series!.pathOf(segment));
      else if (!this.#synced.has(segment)) await syncFolder(this.#folder.path);
      this.#named = series;
      this.#synced.set(segment, size);
    }
  }
}
