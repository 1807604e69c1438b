import { files } from "../../internal/runtime/files.ts";
import { unless } from "../destinations/regular_file.ts";
import { FREE, newSeriesName, readSegmentName, readStateName, type State } from "./names.ts";
import { countFrom, type Segment, Series, sizeOf } from "./series.ts";

/** A series as a listing of the folder shows it. */
interface Listed {
  state?: State;
  readonly segments: Segment[];
}

/** A series that no process holds. */
type Waiting = Required<Listed>;

/** The series in a folder, oldest first. */
function listSeries(folder: string): Map<string, Listed> {
  const all = new Map<string, Listed>();
  for (const name of unless(["ENOENT"], () => files.list(folder).sort()) ?? []) {
    const [state, segment] = [readStateName(name), readSegmentName(name)];
    const series = (state ?? segment)?.series;
    const found = series ? files.lstat(`${folder}/${name}`) : undefined;
    if (!series || (found && found.kind !== "file")) continue;
    const listed = all.get(series) ?? { segments: [] };
    all.set(series, listed);
    if (state) listed.state = state;
    else if (found) {
      const { number, count } = segment!;
      listed.segments.push({
        number,
        size: found.size,
        count: count ?? 0,
        isComplete: count !== undefined,
      });
    }
  }
  for (const { segments } of all.values()) segments.sort((a, b) => a.number - b.number);
  return all;
}

/**
 * A spool's folder, as one process sees it. The process holds its own series, and at most one that it has
 * adopted. Other series without a holder wait their turn, and any process may take them meanwhile.
 */
export class Folder {
  readonly path: string;
  own: Series | undefined;
  /** How many records were dropped that no notice has told the destination of. */
  gap = 0;

  readonly #maxSize: number;
  #adopted: Series | undefined;
  #waiting: Waiting[] = [];
  /** The bytes of the series that other processes hold, and how many such series there are. */
  #others = { size: 0, count: 0 };
  #newest: string | undefined;

  constructor(path: string, maxSize: number) {
    this.path = path;
    this.#maxSize = maxSize;
  }

  /** The series that this process holds, oldest first. */
  get held(): Series[] {
    return [this.#adopted, this.own].filter((series) => series !== undefined);
  }

  /** How many records are left of earlier runs and of dead processes. */
  get inherited(): number {
    const waiting = this.#waiting.reduce(
      (sum, { state, segments }) => sum + countFrom(state, segments),
      0,
    );
    return waiting + (this.#adopted?.queued ?? 0);
  }

  get queued(): number {
    return this.inherited + (this.own?.queued ?? 0);
  }

  /** Whether `bytes` more fit. However much other processes hold, this one may use an equal share. */
  hasRoomFor(bytes: number): boolean {
    const size = [...this.#waiting, ...this.held].reduce(
      (sum, { segments }) => sum + sizeOf(segments),
      bytes,
    );
    return size + this.#others.size <= this.#maxSize ||
      size <= this.#maxSize / (this.#others.count + 1);
  }

  /** Stores the state of each series that this process holds, and with the first how many records are gone. */
  save(gone: number): void {
    this.held.forEach((series, index) => series.save(index === 0 ? gone : 0));
  }

  /** Looks for the series of other processes, and frees those whose holders have died. */
  scan(): void {
    const held = this.held.map(({ name }) => name);
    const waiting: Waiting[] = [];
    const others = { size: 0, count: 0 };
    for (const [name, listed] of listSeries(this.path)) {
      if (name > (this.#newest ?? "")) this.#newest = name;
      const found = held.includes(name) ? undefined : this.#freed(name, listed);
      if (found?.state?.holder === FREE) waiting.push(found as Waiting);
      else if (found) {
        [others.size, others.count] = [others.size + sizeOf(found.segments), others.count + 1];
      }
    }
    [this.#waiting, this.#others] = [waiting, others];
  }

  /** The series as it is once it has been freed, if it can be, or nothing if that leaves it empty. */
  #freed(name: string, listed: Listed): Listed | undefined {
    const { state, segments } = listed;
    const isTidy = segments.length > 0 && segments.every(({ isComplete }) => isComplete);
    // A listing can miss a state file that is being renamed, so a second listing must agree.
    if (state ? state.holder === FREE && isTidy : listSeries(this.path).get(name)?.state) {
      return listed;
    }
    const series = state
      ? Series.take(this.path, state, segments)
      : Series.create(this.path, name, segments);
    if (!series) return state?.holder === FREE ? undefined : listed;
    series.release(series.state.dropped);
    return series.segments.length > 0
      ? { state: series.state, segments: series.segments }
      : undefined;
  }

  /** The series that this process writes, which is started if there is none. */
  ownSeries(): Series {
    while (!this.own) {
      files.makeFolder(this.path, 0o700);
      this.own = Series.create(this.path, this.#newest = newSeriesName(this.#newest));
    }
    return this.own;
  }

  /** The series with the oldest records that this process can send. */
  oldest(): Series | undefined {
    if (this.#adopted?.segments.length === 0) this.letGo(this.#adopted);
    while (!this.#adopted && this.#waiting.length > 0) {
      const { state, segments } = this.#waiting[0]!;
      this.#adopted = Series.take(this.path, state, segments);
      this.#waiting.shift();
      if (this.#adopted) this.gap += state.dropped;
      if (this.#adopted?.segments.length === 0) this.letGo(this.#adopted);
    }
    return this.#adopted ?? this.own;
  }

  /** Stops holding a series. If it has records left, it keeps the count for the notice of drops. */
  letGo(series: Series): void {
    if (series === this.own) this.own = undefined;
    else this.#adopted = undefined;
    const waits = series.segments.length > 0 && !series.isLost;
    series.release(waits ? this.gap : 0);
    if (!waits) return;
    this.gap = 0;
    this.#waiting.push({ state: series.state, segments: series.segments });
    this.#waiting.sort((a, b) => a.state.series < b.state.series ? -1 : 1);
  }

  /** Whether any segment of a series is still in the folder. */
  hasFilesOf({ name }: Series): boolean {
    return Boolean(listSeries(this.path).get(name)?.segments.length);
  }
}
