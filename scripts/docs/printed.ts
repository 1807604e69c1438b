// Compares what an example printed with what the manual shows.

/** What differs from run to run, and what stands for it. */
const VARYING: [RegExp, string | ((text: string) => string)][] = [
  [/\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d+Z/g, "<time>"],
  [/"time":\d{13}/g, '"time":<time>'],
  [/\b\d\d:\d\d:\d\d\.\d{3}\b/g, "<time of day>"],
  [/\b[\d.]+ m?s\b/g, "<duration>"],
  [/(duration"?[=:])[\d.e-]+/g, "$1<duration>"],
  // The terminal pads a message to a column, so the padding varies with a duration in the message.
  [/(?<=<duration>.*) {2,}/g, " "],
  // A timeline's bars, its columns and its unaccounted time depend on the durations.
  [/began at .*/g, "began at <time>"],
  [/^.*\(unaccounted\).*\n/gm, ""],
  [/^.* [├█◆].*$/gm, (row) => row.replace(/ +[├█◆].*/, " <bar>").replace(/(?<=\S) {2,}/g, " ")],
  // The runtimes give different frames, so a run of frames counts as one.
  [/(?:^.*│ +(?:at |… ).*\n)+/gm, "<frames>\n"],
];

/** An id, or the end of one that the terminal shows after the level. */
const ID = /\b[\da-v]{19}[0g]\b|(?<=<time of day> [A-Z]+ +)[\da-v]{5}[0g]\b/g;

/** Puts a stand-in for each time and each id. Ids are numbered, so that two of them stay two. */
function comparable(text: string): string {
  const ids: string[] = [];
  const lines = `${text.replace(/[ \r]+$/gm, "").trim()}\n`;
  return VARYING.reduce(
    (each, [pattern, standIn]) => each.replace(pattern, standIn as string),
    lines,
  )
    .replace(ID, (id) => {
      if (!ids.includes(id.slice(-6))) ids.push(id.slice(-6));
      return `<id ${ids.indexOf(id.slice(-6))}>`;
    });
}

/** Whether `printed` is what the manual has `shown`. There, `…` stands for any text within a line. */
export function isAsShown(printed: string, shown: string, isExact = false): boolean {
  const prepare = isExact ? (text: string) => text.replace(/[ \r]+$/gm, "").trim() : comparable;
  const pattern = prepare(shown).split("…").map((part) => RegExp.escape(part)).join(".*");
  return new RegExp(`^${pattern}$`).test(prepare(printed));
}

/** Pairs the short ids in what the manual has `shown` with those that were `printed` in their places. */
export function pairIds(printed: string, shown: string): [shown: string, printed: string][] {
  const idsIn = (text: string): string[] =>
    text.match(/(?<=^[\d:.]{12} [A-Z]+ +)[\da-v]{5}[0g]\b/gm) ?? [];
  const real = idsIn(printed);
  return idsIn(shown).map((id, index) => [id, real[index]!]);
}
