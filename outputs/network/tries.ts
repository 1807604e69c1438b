import { isolatesRequests } from "../../internal/runtime/host.ts";
import { isBrowser } from "../../internal/runtime/page.ts";
import { now, sleep } from "../../internal/runtime/timers.ts";
import { type Delivery, waitAtEnd } from "../streams/ending.ts";

/** A sink that is busy without a break lets the process notice this often that nothing else is left. */
const BREAK_EVERY_MS = 250;
/** A try that fails after this long was met with silence, and not with a refusal. */
const SILENCE_MS = 1000;

/** The connection of such a try keeps the process alive for a moment as it closes. */
const CLOSING_MS = 50;

/** Makes the tries at a destination on the network, in a way that lets the program end. */
export class Tries {
  #breakAt = -Infinity;
  /** Since when the destination has neither taken nor refused anything, if a try has timed out. */
  #silentSince: number | undefined;

  waitAtEnd(delivery: Delivery): Promise<boolean> {
    return waitAtEnd(delivery, {
      stallTimeout: 5000,
      longest: 30_000,
      silentSince: this.#silentSince,
    });
  }

  /**
   * Makes one try at the destination. A try under way can keep the process alive, and tries that follow
   * each other would hide that the program has ended. So now and then a break comes first. A try
   * that `delivers` nothing, such as connecting, does not end a silence.
   */
  async reach<Result>(attempt: () => Promise<Result>, delivers = true): Promise<Result> {
    if (now() - this.#breakAt > BREAK_EVERY_MS && !isolatesRequests() && !isBrowser()) {
      await sleep(this.#silentSince === undefined ? 1 : CLOSING_MS);
      this.#breakAt = now();
    }
    const start = now();
    try {
      const result = await attempt();
      if (delivers) this.#silentSince = undefined;
      return result;
    } catch (error) {
      this.#silentSince = now() - start < SILENCE_MS ? undefined : this.#silentSince ?? start;
      throw error;
    }
  }
}
