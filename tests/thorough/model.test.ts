import { assert, assertEquals } from "@std/assert";
import * as fc from "fast-check";
import { test } from "node:test";
import { createLogger, jsonOutput } from "../../mod.ts";
import { nextTurn, total } from "./helpers/logs.ts";
import { rounds } from "./helpers/system.ts";

/** A writer that is healthy, is slow, takes a few bytes at a time, fails or stalls, as it is told. */
class Moody {
  text = "";
  #mood = "healthy";
  #stall;

  set mood(mood) {
    this.#mood = mood;
    if (mood === "stalled") this.#stall ??= Promise.withResolvers();
    else this.#stall = this.#stall?.resolve();
  }

  async write(bytes) {
    await this.#stall?.promise;
    if (this.#mood === "slow") await nextTurn();
    if (this.#mood === "failing") throw new Error("failing");
    const taken = bytes.subarray(0, ["short", "tearing"].includes(this.#mood) ? 37 : Infinity);
    if (this.#mood === "tearing") this.#mood = "failing";
    this.text += new TextDecoder().decode(taken);
    return taken.length;
  }

  /** The whole records so far. A torn one ends in no brace, since each has only one. */
  get records() {
    return this.text.split("\n").slice(0, -1).filter((line) => line.endsWith("}")).map((line) =>
      JSON.parse(line)
    );
  }

  get numbers() {
    return this.records.map(({ n }) => n).filter((n) => n !== undefined);
  }
}

function assertInvariants(model, { logger, writer }) {
  const stats = logger.stats();
  const { numbers, records } = writer;
  assertEquals(total(stats), model.logged);
  assert(Object.values(stats).every((count) => count >= 0));
  assert(numbers.every((n, index) => index === 0 || n > numbers[index - 1]), "order");
  // A write that a close gave up on may land after all, and so may a record that lacked only its newline.
  assert(
    numbers.length >= stats.written &&
      numbers.length <= stats.written + stats.failed + stats.queued,
  );
  assert(records.reduce((sum, { dropped = 0 }) => sum + dropped, 0) <= stats.dropped);
  assert(model.promises.every((isKept) => isKept()), "a flush was true early");
}

const command = (name, run) => ({
  check: () => true,
  toString: () => name,
  async run(model, real) {
    await run(model, real);
    assertInvariants(model, real);
  },
});

/** Starts a flush or a close. True means that nothing earlier is missing, or still to come. */
const wait = (method, timeout) =>
  command(`${method}(${timeout})`, (model, { logger, writer }) => {
    if (model.closed) return;
    const to = model.logged;
    // A loss is told once, so it may have gone to an earlier flush that is still under way.
    const from = model.waiting++ > 0 ? to : model.flushedUpTo;
    const countFrom = (start) => writer.numbers.filter((n) => n >= start && n < to).length;
    model.closed = method === "close";
    model.waits.push(
      logger[method]({ timeout }).then((arrived) => {
        model.waiting--;
        model.flushedUpTo = model.logged;
        if (!arrived) return;
        const [recent, all] = [countFrom(from), countFrom(0)];
        model.promises.push(() => recent === to - from && all === countFrom(0));
      }),
    );
  });

const COMMANDS = [
  fc.tuple(
    fc.constantFrom("info", "error"),
    fc.integer({ min: 1, max: 30 }),
    fc.constantFrom(0, 200, 3000),
  )
    .map(([level, count, size]) =>
      command(`${level} ${count}x${size}`, (model, { logger }) => {
        for (let i = 0; i < count; i++) logger[level]("x".repeat(size), { n: model.logged++ });
      })
    ),
  fc.constantFrom("healthy", "slow", "slow", "short", "tearing", "failing", "stalled")
    .map((mood) => command(mood, (_, { writer }) => writer.mood = mood)),
  fc.constant(command("turn", nextTurn)),
  fc.constant(command("microtask", () => {})),
  fc.constantFrom(
    wait("flush", 0),
    wait("flush", 5000),
    wait("flush", 5000),
    wait("close", 0),
    wait("close", 5000),
  ),
];

test("under any mix of logging, flushing and faults, counts add up and order holds", () => {
  const options = fc.record({
    overflow: fc.constantFrom("drop", "drop-oldest"),
    highWaterMark: fc.constantFrom("1B", 2000, 20_000, 1e6),
  });
  const property = fc.asyncProperty(
    options,
    fc.commands(COMMANDS, { maxCommands: 40, size: "max" }),
    async (buffer, commands) => {
      const writer = new Moody();
      const logger = createLogger({ output: jsonOutput(writer, buffer), onError() {} });
      const model = {
        logged: 0,
        flushedUpTo: 0,
        closed: false,
        waiting: 0,
        waits: [],
        promises: [],
      };
      await fc.asyncModelRun(() => ({ model, real: { logger, writer } }), commands);

      writer.mood = "slow";
      await Promise.all([...model.waits, logger.close()]);
      assertInvariants(model, { logger, writer });
      assertEquals(logger.stats().queued, 0);
    },
  );
  return fc.assert(property, { seed: 8, numRuns: rounds(300, 10_000) });
});
