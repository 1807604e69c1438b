/**
 * Finds and reads the source map of a script. The script's name comes from a stack, which anyone can
 * make up. So only regular files with the name of a script or of a map are opened, and nothing is fetched.
 */

import { parseUrl } from "../internal/addresses.ts";
import { canInspect, files, pathOfUrl } from "../internal/runtime/files.ts";
import { newSourceMap, type SourceMap, type SourceMapPayload } from "../internal/runtime/host.ts";

/** A place in a file. Lines and columns count from 1, as in a stack. */
export interface SourcePlace {
  readonly url: URL;
  readonly line: number;
  readonly column: number;
}

/** The part of a script from a line and a column on, which count from 0. Most maps have only one. */
interface Section {
  readonly line: number;
  readonly column: number;
  readonly map: SourceMap;
  /** What the names of its sources are relative to. */
  readonly base: URL;
  readonly root: string;
}

interface ScriptMap {
  readonly sections: readonly Section[];
  /** The characters of its mappings, by which its memory is judged. */
  readonly size: number;
}

const SCRIPT = /\.[cm]?js$/;
const MAP = /\.map$/;
const LARGEST_FILE = 32 * 1024 * 1024;
/** The cache holds this many scripts, and this many characters of mappings, apart from the newest map. */
const MOST_SCRIPTS = 1000;
const MOST_MAPPINGS = 8 * 1024 * 1024;
const NO_MAP: ScriptMap = { sections: [], size: 0 };

/** The maps by their scripts' URLs, with the one that was used last at the end. */
const cache = new Map<string, ScriptMap>();
let cachedSize = 0;

/** Reads the local regular file at `url`, if its name matches `kind`, also behind any link. */
function readText(url: URL | undefined, kind: RegExp): string | undefined {
  const given = url?.protocol === "file:" && !url.host ? pathOfUrl(url) : undefined;
  // On Windows, a path that starts with two slashes is on another machine.
  if (!given || /^[\\/]{2}/.test(given) || !kind.test(given) || !canInspect(given)) {
    return undefined;
  }
  const found = files.stat(given);
  if (found?.kind !== "file" || found.size > LARGEST_FILE) return undefined;
  const path = files.realPath(given);
  if (!kind.test(path) || !canInspect(path)) return undefined;
  const file = files.open(path, { read: true });
  try {
    const bytes = new Uint8Array(found.size);
    return new TextDecoder().decode(bytes.subarray(0, file.readSync(bytes, 0)));
  } finally {
    file.close();
  }
}

/** The text of a script's map, and where that is: the map that the script names, or else the one beside it. */
function findMap(script: URL): { text: string; url: URL } | undefined {
  const code = readText(script, SCRIPT);
  if (code === undefined) return undefined;
  const comment = code.slice(Math.max(code.lastIndexOf("//# sourceMappingURL="), 0));
  const named = /^\/\/# sourceMappingURL=(\S+)\s*(?:\/\/[^\n]*\s*)?$/.exec(comment)?.[1];
  const inline = named && /^data:application\/json[^,]*;base64,(.*)/.exec(named)?.[1];
  if (inline) {
    return {
      text: new TextDecoder().decode(Uint8Array.from(atob(inline), (byte) => byte.charCodeAt(0))),
      url: script,
    };
  }
  for (const url of [named ? parseUrl(named, script) : undefined, new URL(`${script}.map`)]) {
    const text = readText(url, MAP);
    if (text !== undefined) return { text, url: url! };
  }
}

function readMap(script: URL): ScriptMap {
  const found = findMap(script);
  if (!found) return NO_MAP;
  const whole = JSON.parse(found.text);
  // Bun's `SourceMap` refuses a map that has sections, so each one gets its own.
  const parts: { offset: { line: number; column: number }; map: SourceMapPayload }[] =
    whole.sections ?? [{ offset: { line: 0, column: 0 }, map: whole }];
  const sections = parts.map((
    { offset, map: { version, sources, mappings, names = [], sourceRoot } },
  ) => ({
    ...offset,
    map: newSourceMap({ version, sources, mappings, names }),
    base: found.url,
    root: sourceRoot ? sourceRoot.replace(/\/?$/, "/") : "",
  }));
  return { sections, size: parts.reduce((sum, { map }) => sum + map.mappings.length, 0) };
}

function mapOf(script: URL): ScriptMap {
  let map = cache.get(script.href);
  if (!map) {
    try {
      map = readMap(script);
    } catch {
      map = NO_MAP; // A map that is unreadable or malformed is of no more use than none.
    }
    for (const [href, { size }] of cache) {
      if (cache.size < MOST_SCRIPTS && cachedSize <= MOST_MAPPINGS) break;
      cache.delete(href);
      cachedSize -= size;
    }
    cachedSize += map.size;
  }
  cache.delete(script.href);
  cache.set(script.href, map);
  return map;
}

/** The place that a script's map gives for a `place` in that script, if it has a map and that has the line. */
export function sourcePlaceOf(place: SourcePlace): SourcePlace | undefined {
  const script = new URL(place.url);
  script.search = script.hash = "";
  if (script.protocol !== "file:" || !SCRIPT.test(script.pathname)) return undefined;
  const [line, column] = [place.line - 1, place.column - 1];
  const section = mapOf(script).sections.findLast((each) =>
    each.line < line || (each.line === line && each.column <= column)
  );
  if (!section || column < 0) return undefined;
  const inSection = line - section.line;
  const entry = section.map.findEntry(
    inSection,
    inSection === 0 ? column - section.column : column,
  );
  // For a line that has no mapping, the runtime gives the last one of an earlier line.
  if (!("originalSource" in entry) || !entry.originalSource || entry.generatedLine !== inSection) {
    return undefined;
  }
  const source = entry.originalSource.replace(/[%?#](?![\da-f]{2})/gi, encodeURIComponent);
  const url = parseUrl(section.root + source, section.base);
  return url && { url, line: entry.originalLine + 1, column: entry.originalColumn + 1 };
}
