/** How long to wait between tries, in milliseconds. */
export interface Delays {
  readonly minDelay: number;
  readonly maxDelay: number;
}

/** The wait after `failures` in a row: doubling, and partly random so that clients spread out. */
export function backoff(failures: number, { minDelay, maxDelay }: Delays): number {
  return Math.min(minDelay * 2 ** Math.min(failures - 1, 30), maxDelay) * (0.5 + Math.random() / 2);
}
