// Redacts long runs of each piece that the search for secrets stops at.
import { createLogger, discardOutput } from "../../../mod.ts";

const logger = createLogger({ output: discardOutput, redact: ["token", /secret/] });
const PIECES = String.raw`a = : \ " ' { [ @ token= token: ;token=a token=" token={ "token": "token",
  ["token"," "token",\\" "token":{" "token:a token.a:1 ://a: ://a:b/ ://a:b@ //a:b a-token:a`;
for (const piece of [...PIECES.split(/\s+/), " ", "token ", ";token=a b"]) {
  const run = piece.repeat(1e6 / piece.length);
  logger.info(`${run}@`);
  logger.info(`token=${run}`);
}
console.log("done");
