// How the time to search hostile text for credentials grows, from 100 kB to the 1 MB that a record holds.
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
const [short, long] = [timesFor(1e5), timesFor(1e6)];
const sum = (times: number[]): number => times.reduce((a, b) => a + b);
const worst = Math.max(...long.map((time, index) => time / short[index]!));
tell({ all: sum(long) / sum(short), worst, lines: 0 });
