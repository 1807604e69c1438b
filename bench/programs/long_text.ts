// How the time to search hostile text for credentials grows, from 50 kB to 500 kB. A longer text would
// also be cut to fit a record, and the time of that would count too.
import { createLogger, discardOutput } from "../../mod.ts";
import { hostileTexts } from "../../tests/thorough/helpers/hostile_text.ts";
import { tell, waitForTurn } from "./channel.ts";

const logger = createLogger({ output: discardOutput });

/** The least of three times for each text. */
function timesFor(length: number): number[] {
  return [...hostileTexts(length)].map((text) =>
    Math.min(...[1, 2, 3].map(() => {
      const start = performance.now();
      logger.info(text);
      return performance.now() - start;
    }))
  );
}

waitForTurn();
const [short, long] = [timesFor(5e4), timesFor(5e5)];
const sum = (times: number[]): number => times.reduce((a, b) => a + b);
const worst = Math.max(...long.map((time, index) => time / short[index]!));
tell({ all: sum(long) / sum(short), worst, lines: 0 });
