/**
 * Finds values in text by the names before them: in JSON, queries, forms, connection strings,
 * cookies, header lines and command lines.
 *
 * The time is linear in the text. From each separator a name is read backwards, for a bounded way.
 * A value is read only if its name is secret, and the search then goes on behind it.
 */

import {
  areNames,
  GUESSED,
  isHarmlessText,
  isSecretParameter,
  isSecretToken,
  isSubject,
  type Match,
  PARAMETER,
  RULED,
  TOKENS,
} from "./names.ts";
import { indexFrom, type Secret } from "./secret.ts";

interface Name {
  readonly text: string;
  /** Where it starts, with its quote. */
  readonly start: number;
  /** The quote around it, with any backslashes, or `""`. */
  readonly quote: string;
}

const LONGEST_NAME = 256;
/** The backslashes before a quote in JSON that has been made into text three more times. */
const MOST_ESCAPES = 7;
const FRAME = "\n    at ";
const SEPARATOR = /[=:]|["'],/g;
const NOT_IN_NAME = "=:&?#;,\"'`(){}<>|/\\@";
/** A header whose value has spaces of its own, and so runs to the line's end wherever it starts. */
const WHOLE_LINE = /(?:authorization|cookie2?)$/i;

const PARAMETER_END = /[\s"&#]/g;
// A quote, an escaped line break or a comma can be part of a value, so what follows it decides.
const SETTING_END = /\s|"(?![^\s,:;)\]}])|(?:[,&;]|(?:\\[rn]){1,4})(?=[\w.%[\]-]{1,64}=)/g;
/** Where semicolons part the settings, a name can have spaces, as `Initial Catalog` does. */
const LISTED_SETTING_END = new RegExp(
  `${SETTING_END.source}|;(?=[\\w .-]{1,64}=)`,
  "g",
);
const SETTING_WITH_SPACES_END = /[;="\r\n]/g;
const LITERAL_END = /[\s,}\]"\\]/g;
const WORD_END = /[\s"]|,(?=[\w-]{1,64}:)/g;
const LINE_END = /[\r\n]|\\[rn]/g;
const QUOTED_LINE_END = /[\r\n]|\\[rn]|(?<!\\)["'](?![\w+/=-])/g;
const LIKE_A_SECRET = /^(?:(?:bearer|basic) |\S{20}|(?=\S{6})\S*\d)/i;
/** What follows a label in a report of a failure: an error's name or code, a URL, or a named id or time. */
const EXPLANATION =
  /^(?:(?:[A-Z][A-Za-z]{1,38})(?:Error|Exception|Failed)\b|E(?:CONN|NOT|TIMED|ACCES|NOENT)[A-Z]*\b|https?:\/\/|[a-z_]{1,20}(?:_id|Id|_in|_at)=\w)/;
const PORT_OR_PART = /^:(?:\d{2,5}\b|[a-z]{1,16}:\d+\b)/;
const SENTENCE = /^(?!bearer |basic |token )[a-z]{1,16} [a-z]{2,16}(?:[ ,.]|$)/;
const PLAIN_WORDS = /^(?!bearer |basic |token )[a-z]{1,16}(?:_[a-z]{1,16})*[,.;)]?(?:\s|$)/;
/** A quoted text in an object or a list, with its key if it has one. */
const MEMBER = /(?:\b(\w{1,64})\\{0,7}["']? ?: ?\\{0,7})?["']([^"'\\]+)\\{0,7}["'](?! ?:)/g;
const SCHEME = /(?:bearer|basic|token) +/iy;

/** An option on a command line, whose value is the next word. */
const OPTION = /--(\w[\w.-]{0,63}) +(?=[^\s-])/g;

/** A parameter of a URL that is itself a parameter's value, as in `?next=%2Freset%3Ftoken%3Dx`. */
const ENCODED_PARAMETER = /%(?:3F|26|23)([\w.-]{1,64})%3D/gi;
const ENCODED_PARAMETER_END = /[\s"&#]|%2[36]/g;

/**
 * Finds the value after each name in `text` that `matchOf` takes for a secret's. A guess is left alone
 * where it reads as prose, as in "Unexpected token: }".
 */
export function findNamedValues(
  text: string,
  matchOf: (name: string) => Match,
  found: Secret[],
): void {
  // A value that is spared is read again for the names inside it. Past this budget it is masked
  // instead, which keeps the time linear for a text that nests such values without end.
  let rereadable = 4 * text.length;
  let hasGrant: boolean | undefined;
  const isTokenRequest = (): boolean => hasGrant ??= text.includes("grant_type");
  for (SEPARATOR.lastIndex = 0; SEPARATOR.test(text);) {
    const at = SEPARATOR.lastIndex - 1;
    const name = nameBefore(text, at);
    const match = name && matchOf(withKindOfKey(text, name));
    if (!name || !match) continue;
    if (match === GUESSED && text[at] === ":" && isProse(text, at, name)) continue;
    if (match === PARAMETER && text[at] !== "=" && !isTokenRequest()) continue;
    if (match === TOKENS && !/^ ?[[{]/.test(text.slice(at + 1, at + 3))) continue;
    const value = valueAfter(text, at, name);
    if (!value) continue;
    if (!isSecret(text, value, name, match) && (rereadable -= value.end - value.start) > 0) {
      continue;
    }
    found.push(value);
    SEPARATOR.lastIndex = Math.max(value.end, at + 1);
  }
  for (let option; (option = OPTION.exec(text));) {
    const match = matchOf(option[1]!);
    const start = OPTION.lastIndex;
    // A guess leaves "--token is missing" alone.
    if (
      match === RULED || (match === GUESSED && LIKE_A_SECRET.test(text.slice(start, start + 48)))
    ) {
      const secret = quotedAt(text, start) ?? word(text, start, WORD_END);
      found.push(secret);
      OPTION.lastIndex = secret.end;
    }
  }
  for (let parameter; (parameter = ENCODED_PARAMETER.exec(text));) {
    const match = matchOf(parameter[1]!);
    if (match < PARAMETER) continue;
    const start = ENCODED_PARAMETER.lastIndex;
    const end = indexFrom(text, ENCODED_PARAMETER_END, start);
    if (match === PARAMETER && !isSecretParameter(parameter[1]!, text.slice(start, end))) {
      if ((rereadable -= end - start) > 0) continue;
    }
    found.push({ start, end });
    ENCODED_PARAMETER.lastIndex = end;
  }
}

/** The name, with the word before it if the two are such as "API key". */
function withKindOfKey(text: string, name: Name): string {
  if (!/^key$/i.test(name.text)) return name.text;
  const kind = /\b(api|secret|private|access|signing|encryption|license) $/i.exec(
    leadOf(text, name),
  );
  return kind ? `${kind[1]}_key` : name.text;
}

/** Whether the value that was found after `name` is to be masked. */
function isSecret(text: string, { start, end }: Secret, name: Name, match: Match): boolean {
  if (match === RULED) return true;
  const value = text.slice(start, end);
  const lead = leadOf(text, name);
  if (match === TOKENS) {
    return [...value.matchAll(MEMBER)].some(([, key = "", member]) => isSecretToken(key, member!));
  }
  if (match === PARAMETER) {
    const isInUrlOrCookie = name.quote !== "" || /(?:[?&#;]|; )$/.test(lead) ||
      /[&;]/.test(text[end] ?? "");
    return isInUrlOrCookie && isSecretParameter(name.text, value);
  }
  // In a list of pairs, the second item is a value even if it looks like a name.
  const isLonePair = text[name.start + name.text.length + 2 * name.quote.length] === "," &&
    !/[[\]],?\s*\[\s*$/.test(lead);
  if (isLonePair && areNames([name.text, value])) return false;
  // In a connection string, `PWD` is a password even if it looks like a folder.
  if (lead.endsWith(";") && /^pwd$/i.test(name.text)) return true;
  // A label's value runs to the line's end, where more counts may follow, as in "pass: 2, fail: 0".
  return !isHarmlessText(name.text, value.replace(/^(\d+),? .*/s, "$1"));
}

/** Where the frames that end a stack start. Their many colons would triple the cost of an error. */
export function startOfFrames(text: string): number {
  const start = text.indexOf(FRAME);
  if (start < 0 || text.includes("=", start)) return text.length;
  for (let at = start; at >= 0; at = text.indexOf("\n", at + 1)) {
    if (!text.startsWith(FRAME, at)) return text.length;
  }
  return start;
}

function isQuote(character: string | undefined): boolean {
  return character === '"' || character === "'";
}

function nameBefore(text: string, separator: number): Name | undefined {
  const limit = Math.max(0, separator - LONGEST_NAME);
  let end = separator;
  while (end > limit && text[end - 1] === " ") end--;
  let start = end;
  if (isQuote(text[end - 1])) {
    for (start--; start > limit && text[start - 1] === "\\";) start--;
    const quote = text.slice(start, end);
    const before = text.slice(limit, start);
    const open = before.lastIndexOf(quote);
    if (open < 0) return undefined;
    return { text: before.slice(open + quote.length), start: limit + open, quote };
  }
  while (start > limit && text[start - 1]! > " " && !NOT_IN_NAME.includes(text[start - 1]!)) {
    start--;
  }
  // In text that has been escaped, a line starts after the two characters `\n`.
  if (text[start - 1] === "\\" && "nrt".includes(text[start]!)) start++;
  return start < end ? { text: text.slice(start, end), start, quote: "" } : undefined;
}

/** The few characters before a name. */
function leadOf(text: string, { start }: Name): string {
  return text.slice(Math.max(0, start - 32), start);
}

function isHeaderName(name: string): boolean {
  return name.includes("-") || WHOLE_LINE.test(name);
}

/** Whether a word comes before the name, or several words after it, and the first is an ordinary one. */
function isProse(text: string, colon: number, name: Name): boolean {
  const value = text.slice(colon + 1, colon + 48).trimStart();
  if (!name.quote) {
    const isMidSentence = /\w $/.test(leadOf(text, name));
    if (isMidSentence && (EXPLANATION.test(value) || SENTENCE.test(value))) return true;
    if (isSubject(name.text) && PLAIN_WORDS.test(value)) return true;
    // These are parts of longer names, as in "shop-auth:8080", "auth:user:7" and an ARN.
    if (/auth$/i.test(name.text) && PORT_OR_PART.test(text.slice(colon, colon + 24))) return true;
    if (/\barn:[\w:-]*$/.test(text.slice(Math.max(0, colon - 96), colon))) return true;
  }
  if (isHeaderName(name.text) || LIKE_A_SECRET.test(value)) return false;
  const hasWordsAfter = /^\w+ \S*\w/.test(value);
  // A password can be any word, as in "Signed in with password: swordfish".
  const followsWord = /\w $/.test(leadOf(text, name)) &&
    (hasWordsAfter || !/pass(?:word|wd|phrase)/i.test(name.text));
  return followsWord || (!name.quote && hasWordsAfter);
}

function valueAfter(text: string, at: number, name: Name): Secret | undefined {
  if (text[at] === ",") return secondOfPair(text, at + 1, name);
  const isArrow = text.startsWith("=>", at);
  if (text.startsWith(" ==", at - 1)) return undefined;
  if (text[at] === "=" && !isArrow) return assigned(text, at + 1, name);

  const start = indexFrom(text, name.quote ? /\S/g : /[^ \t]/g, at + (isArrow ? 2 : 1));
  if (!name.quote) return labelled(text, at, start, name);
  return quotedAt(text, start) ??
    { start, end: indexFrom(text, LITERAL_END, pastBrackets(text, start)), quote: name.quote };
}

/** `["name", "value"]`, or a header in a flat list of names and values. */
function secondOfPair(text: string, from: number, name: Name): Secret | undefined {
  const value = quotedAt(text, indexFrom(text, /\S/g, from));
  if (!value) return undefined;
  const before = leadOf(text, name).trimEnd().at(-1);
  const after = text[indexFrom(text, /[^\s\\"']/g, value.end)];
  const isListed = (before === "[" || before === ",") && after !== ":";
  return (before === "[" && after === "]") || (isListed && isHeaderName(name.text))
    ? value
    : undefined;
}

/** `name=value`, in a URL, a form, a cookie, a connection string or a command line. */
function assigned(text: string, from: number, name: Name): Secret {
  const before = text[name.start - 1] ?? ";";
  if ("?&#".includes(before)) {
    const closesText = /^\\?["'](?:[\s,}\])]|$)/.test(text.slice(from, from + 3));
    return (!closesText && quotedAt(text, from)) || word(text, from, PARAMETER_END);
  }
  const next = indexFrom(text, /[^ \t]/g, from);
  const start = text[from - 2] === " " ? next : from;
  const quoted = quotedAt(text, next, true);
  if (quoted) return quoted;

  const stop = before === ";" ? LISTED_SETTING_END : SETTING_END;
  const value = word(text, start, stop, pastBrackets(text, start));
  if (before !== ";" || text[value.end] !== " ") return value;
  const end = indexFrom(text, SETTING_WITH_SPACES_END, value.end);
  return text[end] === ";" ? { start, end } : value;
}

/** `name: value`, as a header line or in the middle of a line. */
function labelled(text: string, colon: number, start: number, name: Name): Secret | undefined {
  const lead = leadOf(text, name);
  // These are a scheme, a path or a place in a stack, and a host with its port.
  const isAddress = /[/\\@]$/.test(lead) || /^:(?::|\/\/)/.test(text.slice(colon, colon + 3)) ||
    (name.text.includes(".") && /\d/.test(text[colon + 1] ?? ""));
  if (isAddress || /[\r\n]/.test(text[start] ?? "\n")) return undefined;

  const quoted = quotedAt(text, start);
  if (quoted) return quoted;
  const from = pastBrackets(text, start);
  if (isQuote(lead.at(-1))) return { start, end: indexFrom(text, QUOTED_LINE_END, from) };
  // A stack repeats its error's message after the error's name and a colon.
  const startsLine = /(?:^|[\r\n]|\\[rn]|: )[ \t]*$/.test(lead);
  if (startsLine || WHOLE_LINE.test(name.text)) {
    return { start, end: indexFrom(text, LINE_END, from) };
  }
  SCHEME.lastIndex = from;
  const value = word(text, start, WORD_END, SCHEME.test(text) ? SCHEME.lastIndex : from);
  return value.end > start ? value : undefined;
}

/** A value up to `stop`, less the punctuation that belongs to the text around it. */
function word(text: string, start: number, stop: RegExp, from = start): Secret {
  let end = indexFrom(text, stop, from);
  const outer = /[[({]/.test(text.slice(start, end)) ? ",;'\\" : ",;'\\)]}";
  while (end > from && outer.includes(text[end - 1]!)) end--;
  return { start, end };
}

/**
 * What lies within the quotes that open at `at`, or all that follows if they never close. In JSON
 * within JSON they are escaped themselves. With `doubling`, two quotes in a row stand for one.
 */
function quotedAt(text: string, at: number, doubling = false): Secret | undefined {
  const open = indexFrom(text, /[^\\]/g, at);
  const quote = text[open];
  const escapes = open - at;
  if (!isQuote(quote) || escapes > MOST_ESCAPES) return undefined;
  let backslashes = 0;
  for (let index = open + 1; index < text.length; index++) {
    if (text[index] === quote && backslashes % (2 * escapes + 2) === escapes) {
      if (!doubling || text[index + 1] !== quote) return { start: open + 1, end: index - escapes };
      index++;
    }
    backslashes = text[index] === "\\" ? backslashes + 1 : 0;
  }
  return { start: open + 1, end: text.length };
}

/** Where the object or array that opens at `start` ends. Without one, that is `start`. */
function pastBrackets(text: string, start: number): number {
  if (text[start] !== "{" && text[start] !== "[") return start;
  let depth = 0;
  for (let at = start; (at = indexFrom(text, /[[\]{}"']/g, at)) < text.length; at++) {
    if (isQuote(text[at])) {
      while (text[at - 1] === "\\") at--;
      at = indexFrom(text, /[^\\]/g, quotedAt(text, at)?.end ?? at);
    } else if ((depth += "[{".includes(text[at]!) ? 1 : -1) === 0) return at + 1;
  }
  return text.length;
}
