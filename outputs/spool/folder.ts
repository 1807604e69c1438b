import { files } from "../../internal/runtime/files.ts";
import { soon } from "../../internal/runtime/timers.ts";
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

/** A series that another process holds. */
interface Other extends Listed {
  /** Whether that process is known to be running. */
  readonly isAlive?: boolean;
}

function sum<Item>(items: readonly Item[], amountOf: (item: Item) => number): number {
  return items.reduce((total, item) => total + amountOf(item), 0);
}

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
 * A spool's folder, as one process sees it. The process holds its own series, and those that it has
 * adopted in order to send them. Other series without a holder wait their turn, and any process may take them meanwhile.
 */
export class Folder {
  readonly path: string;
  own: Series | undefined;
  /** How many records were dropped that no notice has told the destination of. */
  gap = 0;

  readonly #maxSize: number;
  readonly #onMissing: (series: Series) => void;
  /** By how much the records of earlier runs passed `maxSize` at the start, as when that has been lowered. */
  #excess: number | undefined;
  #adopted: Series[] = [];
  #waiting: Waiting[] = [];
  /** The series that other processes hold, by their names. */
  #others = new Map<string, Other>();
  #newest: string | undefined;

  /** `onMissing` is told of a series that was taken over with some of its segments gone. */
  constructor(path: string, maxSize: number, onMissing: (series: Series) => void) {
    this.path = path;
    this.#maxSize = maxSize;
    this.#onMissing = onMissing;
  }

  /** The series that this process holds, oldest first. */
  get held(): Series[] {
    return this.own ? [...this.#adopted, this.own] : [...this.#adopted];
  }

  /** How many records are left of earlier runs and of dead processes. */
  get inherited(): number {
    return sum(this.#waiting, ({ state, segments }) => countFrom(state, segments)) +
      sum(this.#adopted, ({ queued }) => queued);
  }

  /** How many records are held by processes that have given no sign of life, and are not yet known to be dead. */
  get unclaimed(): number {
    return sum([...this.#others.values()], ({ state, segments, isAlive }) => {
      if (isAlive || !state) return 0;
      // The name of the segment that is being written has no count, but it has at least one record.
      const open = segments.filter((each) => !each.isComplete && each.size > state.offset);
      return Math.max(state.stored ?? 0, countFrom(state, segments) + open.length);
    });
  }

  get queued(): number {
    return this.inherited + (this.own?.queued ?? 0);
  }

  /** Whether `bytes` more fit. However much other processes hold, this one may use an equal share. */
  hasRoomFor(bytes: number): boolean {
    // A backlog that was too large from the start stays while it is sent, and leaves room for new records.
    const excess = this.#excess ?? 0;
    const limit = this.#maxSize + excess + Math.min(excess, this.#maxSize);
    const size = bytes + sum([...this.#waiting, ...this.held], ({ segments }) => sizeOf(segments));
    const othersSize = sum([...this.#others.values()], ({ segments }) => sizeOf(segments));
    return size + othersSize <= limit || size <= limit / (this.#others.size + 1);
  }

  /** Stores the state of each series that this process holds, and with the first how many records are gone. */
  save(gone: number): void {
    this.held.forEach((series, index) => series.save(index === 0 ? gone : 0));
  }

  /** Looks for the series of other processes, and frees those whose holders have died. */
  scan(): void {
    const held = this.held.map(({ name }) => name);
    const waiting: Waiting[] = [];
    const others = new Map<string, Other>();
    for (const [name, listed] of listSeries(this.path)) {
      if (name > (this.#newest ?? "")) this.#newest = name;
      const found = held.includes(name) ? undefined : this.#freed(name, listed);
      if (found?.state?.holder === FREE) waiting.push(found as Waiting);
      else if (found) {
        const before = this.#others.get(name);
        const hasMoved = before && (before.isAlive || before.state?.time !== found.state?.time);
        others.set(name, { ...found, isAlive: found.isAlive || hasMoved });
      }
    }
    [this.#waiting, this.#others] = [waiting, others];
    this.#excess ??= Math.max(sum(waiting, ({ segments }) => sizeOf(segments)) - this.#maxSize, 0);
    if (this.inherited === 0) this.#excess = 0;
  }

  /** The series as it is once it has been freed, if it can be, or nothing if that leaves it empty. */
  #freed(name: string, listed: Listed): Other | undefined {
    const { state, segments } = listed;
    const isTidy = segments.length > 0 && segments.every(({ isComplete }) => isComplete);
    // A listing can miss a state file that is being renamed, so a second listing must agree.
    if (state ? state.holder === FREE && isTidy : listSeries(this.path).get(name)?.state) {
      return listed;
    }
    const series = state ? this.#take(state, segments) : Series.create(this.path, name, segments);
    if (series === "alive") return { ...listed, isAlive: true };
    if (!series) return state?.holder === FREE ? undefined : listed;
    series.release(series.state.dropped);
    return series.segments.length > 0 || series.state.dropped > 0
      ? { state: series.state, segments: series.segments }
      : undefined;
  }

  #take(state: State, segments: readonly Segment[]): Series | "alive" | undefined {
    const series = Series.take(this.path, state, segments);
    if (series instanceof Series && series.missing !== 0) soon(() => this.#onMissing(series));
    return series;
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
    // The next is adopted first, so that it can take over the count of drops.
    const next = this.#adopted.find(({ segments }) => segments.length > 0) ?? this.#adoptNext();
    for (const series of this.#adopted) if (series.segments.length === 0) this.letGo(series);
    return next ?? this.own;
  }

  /** The series whose records come after those of `series`. */
  after(series: Series): Series | undefined {
    if (series === this.own) return undefined;
    return this.#adopted[this.#adopted.indexOf(series) + 1] ?? this.#adoptNext() ?? this.own;
  }

  #adoptNext(): Series | undefined {
    for (let next; (next = this.#waiting[0]);) {
      const series = this.#take(next.state, next.segments);
      this.#waiting.shift();
      if (!(series instanceof Series)) continue;
      this.#adopted.push(series);
      this.gap += next.state.dropped;
      if (series.segments.length > 0) return series;
    }
  }

  /**
   * Stops holding a series. If it has records left, the count of drops is stored with it. Otherwise its
   * files go, so the count that it had stored moves to another series, where a kill cannot lose it.
   */
  letGo(series: Series): void {
    if (series === this.own) this.own = undefined;
    else this.#adopted = this.#adopted.filter((each) => each !== series);
    const waits = series.segments.length > 0 && !series.isLost;
    const [heir, { dropped }] = [this.held[0], series.state];
    if (!waits && !series.isLost && dropped > 0) heir?.save(heir.state.dropped + dropped);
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
