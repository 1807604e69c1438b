// Prints figures, each a median and a spread, as Markdown.
import { RUNTIMES } from "./runner.js";

const digits = (value, places) =>
  value.toLocaleString("en", { minimumFractionDigits: places, maximumFractionDigits: places });

export const plain = ({ median }, places = 0) => digits(median, places);

export function ratio({ median, spread }) {
  const places = median < 3 ? 2 : median < 30 ? 1 : 0;
  return spread === 0
    ? `${digits(median, places)}x`
    : `${digits(median, places)}x ±${digits(spread, places)}`;
}

export const percent = ({ median, spread }) =>
  `${digits(100 * median, 0)}% ±${digits(100 * spread, 0)}`;

const row = (...cells) => console.log(`| ${cells.join(" | ")} |`);

/** Prints a table, whose rows for each runtime `fill` gives to its second argument. */
export async function table(title, columns, fill) {
  console.log(`\n## ${title}\n`);
  row("Runtime", ...columns);
  row("-", ...columns.map(() => "-"));
  for (const runtime of Object.keys(RUNTIMES)) {
    await fill(runtime, (...cells) => row(runtime, ...cells));
  }
}
