// Logs while a library's fake timers are on, and then after they have gone.
import assert from "node:assert/strict";

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

function collector(gate) {
  const messages = [];
  async function write(bytes) {
    await gate;
    const lines = new TextDecoder().decode(bytes).trim().split("\n");
    messages.push(...lines.map((line) => JSON.parse(line).message));
  }
  return { messages, stream: new WritableStream({ write }) };
}

async function until(condition) {
  for (let tries = 0; tries < 2000 && !condition(); tries++) await sleep(5);
}

/** `fake` turns the fakes on, and gives what counts their timers and what turns them off. */
export async function logUnderFakes(load, fake, loadsFirst) {
  if (loadsFirst) await load();
  const { count, restore } = fake();
  const { createLogger, jsonOutput, logRequests, multiOutput, outputChannel, sampleOutput } =
    await load();
  let resume;
  const [sink, stalled] = [collector(), collector(new Promise((resolve) => resume = resolve))];
  const passed = [];
  const output = sampleOutput(
    multiOutput(jsonOutput(sink.stream), outputChannel((record) => void passed.push(record))),
    { first: 1, interval: 20 },
  );
  const logger = createLogger({ output });
  const waiting = createLogger({ output: jsonOutput(stalled.stream) });

  logger.info("Flushed");
  assert.equal(await logger.flush(), true);
  waiting.info("Stalled");
  assert.equal(await waiting.flush({ timeout: 5 }), false);
  resume();
  await logRequests(async () => await new Response(), { logger })(new Request("http://localhost/"));
  for (let n = 0; n < 2; n++) logger.info("Repeated");
  assert.equal(count?.() ?? 0, 0);
  restore();

  await until(() => passed.length === 4 && sink.messages.length === 4);
  logger.info("Later");
  await until(() => passed.length === 5 && sink.messages.length === 5);
  const messages = ["Flushed", "GET / 200", "Repeated", "Left out repeats", "Later"];
  assert.deepEqual([sink.messages, passed.map(({ message }) => message)], [messages, messages]);
}
