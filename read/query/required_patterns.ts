/** What must be in the line of a record, if one of its values is to have some text in it. */

/** JSON can write any character as an escape. */
const ESCAPE = /\\u/g;
/** A number with an exponent or with too many digits is not shown as it is written. */
const ODD_NUMBER = "-?[\\d.]+[eE]|-?[\\d.]{17}";
/** The reader itself writes these: for a torn line, for what is nested too deep, and for `1e999`. */
const MADE_UP = "text truncated -infinity";

/** Patterns of which one is sure to be in such a line, or none if nothing is sure. `key` names the value. */
export function requiredPatterns(text: string, ignoreCase: boolean, key?: string): RegExp[] {
  const words = text.match(/[\w-]{3,}/g)?.filter((word) => !MADE_UP.includes(word.toLowerCase()));
  const word = words?.sort((a, b) => b.length - a.length)[0]?.slice(0, 100);
  if (!word) return [];
  // The Kelvin sign and the Turkish İ have ASCII letters as their lower case.
  const patterns = ignoreCase
    ? [new RegExp(word, "gi"), /[\u212a\u0130]/g]
    : [new RegExp(word, "g")];
  if (!/^[\de-]+$/i.test(word)) return [...patterns, ESCAPE];
  const name = key && !/^(message|msg)$/.test(key) && nameIn(key);
  const odd = name
    ? `${name}\\w*"?\\s*[:=]\\s*(?:[[{]|"\\[|${ODD_NUMBER})`
    : `[:,[]\\s*(?:${ODD_NUMBER})`;
  return [...patterns, ESCAPE, new RegExp(odd, "g")];
}

/** The end of a field's path, which is in the line of each record that has the field. */
function nameIn(path: string): string {
  const name = /\w*$/.exec(path.slice(-100))![0];
  return name === "error" ? "err" : name;
}

/** Finds each line that may have one of the fields at `paths`. */
export function namePattern(paths: readonly string[], flags = ""): RegExp {
  return new RegExp([...paths.map(nameIn), ESCAPE.source].join("|"), flags);
}
