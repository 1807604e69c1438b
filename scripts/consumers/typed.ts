import { createLogger, jsonOutput, type Logger, logRequests, RotatingWriter } from "@spillway/log";

const logger: Logger = createLogger({
  output: jsonOutput(new RotatingWriter("app.log", { interval: "daily" })),
});
const handler = logRequests((_request: Request, port: number) => new Response(`${port}`), {
  logger,
});

export const response: Response = handler(new Request("http://localhost/"), 80);

// @ts-expect-error: the types must be real ones, and not `any`.
logger.enabled("loud");
