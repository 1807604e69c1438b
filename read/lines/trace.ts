/** The lines of a stack trace, which are the only ones that take their time and level from an earlier line. */

import { withoutStyles } from "../../internal/text.ts";
import { ERROR, WARN } from "../../record/level.ts";
import type { ReadEntry } from "../read_entry.ts";
import { readTextLine } from "./text_line.ts";
import type { Line } from "./wrappers.ts";

/** The first line of a stack trace, in Python, Java, JavaScript and .NET. */
const TRACE_START =
  /^(?:Traceback \(|[\w$.]{0,200}(?:Error|Exception)\b|[\w$]+(?:\.[\w$]+){1,20}: )/;
/** The first line of the error that a JavaScript runtime prints as it ends, unless that starts with `error:`. */
const CRASH =
  /^(?:Uncaught )?(?:[A-Z][\w$]{0,100})?(?:Error|Exception)(?: \[\w+\])?(?::|$)|^E[A-Z]{3,12}: [a-z /-]{5,60}, \w+(?: '|$)/;
/** Where a host's prefix may end: after a word with a digit or a mark, and a space unless that mark is a bracket. */
const PREFIX_END = /(?<=\])(?=\S| {4,8}at )|(?<=[\d\]|/]\S{0,200}) /g;
const LONGEST_PREFIX = 200;
const MOST_PREFIX_WORDS = 4;
/** A line that names a place in the code. */
const FRAME = /^\s*(?:at |File "|#\d+ )/;
/** The other lines of a trace that are not indented, also in Go and PHP. */
const TRACE_LINE =
  /^(?:Caused by|\.\.\. \d|--- End of|During handling|The above exception|goroutine \d|created by |Stack trace|[\]}]+,?$|[\w/.-]{1,200}\.[\w.()*]{1,200}(?:\(.*\))?$)/;

/** The lines of a stack trace are written together, so a wrapper gives them about the same time. */
const TRACE_MS = 2000;
/** An error's message may have this many lines before its first frame. */
const LONGEST_MESSAGE = 30;

export const startsTrace = (content: string): boolean => TRACE_START.test(content);

export const startsCrash = (content: string): boolean => CRASH.test(withoutStyles(content));

/** The same line without the prefix of a host, if what follows that prefix starts a crash or is a frame. */
export function withoutHostPrefix(line: Line): Line {
  const text = withoutStyles(line.content);
  if (line.time === undefined && !/^\d/.test(text)) return line;
  for (const { 0: space, index } of text.slice(0, LONGEST_PREFIX).matchAll(PREFIX_END)) {
    const [prefix, content] = [text.slice(0, index), text.slice(index + space.length)];
    if (prefix.split(/ +/).length > MOST_PREFIX_WORDS) break;
    if (!CRASH.test(content) && !/^(?:error: |Caused by: | {2,}at )/.test(content)) continue;
    const own = readTextLine(prefix, line.time !== undefined);
    // A level and a space start a program's own line. A host's level, which is only a guess, has no space.
    if (space && own?.rank !== undefined) break;
    return { ...line, content, time: line.time ?? own?.time };
  }
  return line;
}

/** A line, and the stack trace that may follow it. */
export class Trace {
  readonly parent: ReadEntry;
  /** How many lines it has taken. */
  length = 0;
  /** How many more lines may be those of an error's message, which can be any text. */
  #messageRoom = 0;
  /** Whether it is Python's, which ends in the error where others start with it. */
  #endsInError = false;
  /** How many lines that it has not taken have come since its last. */
  #strangers = 0;

  /** `content` is the parent's own line. */
  constructor(parent: ReadEntry, content = "") {
    this.parent = parent;
    if (parent.text !== undefined) this.#note(withoutStyles(content));
  }

  #note(text: string): void {
    this.#endsInError ||= text.startsWith("Traceback (");
    const startsMessage = !this.#endsInError &&
      (startsTrace(text) || text.startsWith("error: Uncaught"));
    this.#messageRoom = startsMessage
      ? LONGEST_MESSAGE
      : FRAME.test(text)
      ? 0
      : this.#messageRoom - 1;
  }

  /** Whether a line with no time or level of its own goes on with this trace. If so, it is taken. */
  takes({ content, time }: Line): boolean {
    const text = withoutStyles(content);
    if (time !== undefined && Math.abs(time - this.parent.time) > TRACE_MS) return false;
    if (!FRAME.test(text) && (this.#strangers > 0 || !this.#fits(text, time !== undefined))) {
      return false;
    }
    this.#note(text);
    this.#strangers = 0;
    this.length++;
    return true;
  }

  #fits(text: string, hasTime: boolean): boolean {
    const { rank, hasLevel, text: parentText } = this.parent;
    if (startsCrash(text) && !this.#endsInError) {
      // It is a crash of its own, unless a line of text has just announced an error.
      return this.length === 0 && rank >= (parentText === undefined ? ERROR : WARN);
    }
    if (TRACE_LINE.test(text) || (this.#messageRoom > 0 && rank >= WARN)) return true;
    if (/^\s/.test(text)) {
      return !hasTime || this.length > 0 || this.#endsInError || this.#messageRoom > 0;
    }
    return startsTrace(text) &&
      (rank >= WARN || this.length > 0 || (parentText !== undefined && hasLevel));
  }

  /** Notes a line of plain text that it has not taken, and says whether frames after that would still be its own. */
  outlasts(): boolean {
    const { rank, text } = this.parent;
    return rank >= ERROR && text !== undefined && this.length === 0 &&
      ++this.#strangers <= LONGEST_MESSAGE;
  }
}
