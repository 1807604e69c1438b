/** One line of a stack trace. */
export interface StackFrame {
  /** The line as it stood. */
  readonly text: string;
  /** The function's name, if it has one. */
  readonly name: string | undefined;
  readonly file: string;
  readonly line: number | undefined;
  readonly column: number | undefined;
  /** Whether it is the program's own code, rather than the runtime's or a dependency's. */
  readonly inApp: boolean;
}

const LONGEST_FRAME = 1024;
const NOT_IN_APP =
  /^(?:node|ext|bun|internal|jsr|https?):|^(?:native|unknown)$|[\\/]node_modules[\\/]/;

/** The name and place of a frame: `at name (place)`, `at place`, or a browser's `name@place`. */
function split(text: string): [name: string | undefined, place: string] | undefined {
  const call = /^\s+at (.+?) \((.*)\)$/.exec(text) ?? /^([^\s@]*)@(.+:\d+)$/.exec(text);
  if (call) return [call[1] || undefined, call[2]!];
  const place = /^\s+at (?:async )?(.+)$/.exec(text)?.[1];
  return place === undefined ? undefined : [undefined, place];
}

/** Reads the frames of a stack, innermost first. Lines of the error's `message` are passed over. */
export function parseStack(stack: string, message = ""): StackFrame[] {
  const found = message.includes("\n") ? stack.indexOf(message) : -1;
  const frames: StackFrame[] = [];
  for (const text of stack.slice(found < 0 ? 0 : found + message.length).split("\n")) {
    const parts = text.length <= LONGEST_FRAME ? split(text) : undefined;
    if (!parts) continue;
    const [, file = parts[1], line, column] = /^(.*?):(\d+)(?::(\d+))?$/.exec(parts[1]) ?? [];
    frames.push({
      text,
      name: parts[0] === "<anonymous>" ? undefined : parts[0],
      file,
      line: line ? Number(line) : undefined,
      column: column ? Number(column) : undefined,
      inApp: line !== undefined && !NOT_IN_APP.test(file),
    });
  }
  return frames;
}

const INSTALLED = /[\\/](?:@spillway[\\/]log|spillway__log)[\\/]/;
const SOURCE_FOLDER = /^(?:handlers|internal|logger|outputs|read|record|rotate)[\\/]/;
const CONTEXT_RUNNER = /^(?:node|ext):.*async_(?:hooks|local_storage)/;
let sourceRoot: string | undefined;

/** Whether a file is Spillway's. In a program's own bundle, nothing tells that. */
function isOwnFile(file: string): boolean {
  sourceRoot ??= /^(.+)internal[\\/]stack\.ts$/
    .exec(parseStack(new Error().stack ?? "")[0]?.file ?? "")?.[1] ?? "";
  if (INSTALLED.test(file)) return true;
  const [path, root] = [file, sourceRoot].map((each) => each.replace(/^file:\/\//, ""));
  return !!root && path!.startsWith(root) && SOURCE_FOLDER.test(path!.slice(root.length));
}

/** Leaves out Spillway's frames, and those of the runtime that it calls to carry a context. */
export function withoutOwnFrames(frames: readonly StackFrame[]): StackFrame[] {
  const own = frames.map(({ file }) => isOwnFile(file));
  return frames.filter(({ file }, index) =>
    !own[index] && !(CONTEXT_RUNNER.test(file) && (own[index - 1] || own[index + 1]))
  );
}

/** The frames of Spillway above the caller's: this function, `emit` and the method that was called. */
const OWN_FRAMES = 3;

/** The place of the log call, as in `main.ts:34`, or of the call `depth` frames further out. `map` rewrites that frame first. */
export function callSite(depth: number, map?: (stack: string) => string): string | undefined {
  const limit = Reflect.get(Error, "stackTraceLimit");
  Reflect.set(Error, "stackTraceLimit", OWN_FRAMES + depth + 2);
  try {
    const found = parseStack(String(new Error().stack)).slice(OWN_FRAMES + depth)
      .find(({ line }) => line !== undefined);
    const frame = found && map ? parseStack(map(found.text))[0] : found;
    if (!frame) return undefined;
    const name = frame.file.split(/[\\/]/).at(-1)!;
    return `${frame.file.startsWith("file:") ? decodeURIComponent(name) : name}:${frame.line}`;
  } catch {
    return undefined; // A program's own `Error.prepareStackTrace` can throw.
  } finally {
    Reflect.set(Error, "stackTraceLimit", limit);
  }
}
