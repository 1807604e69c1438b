// What must compile under strict checks, with no framework's or runtime's types installed.
import * as spillway from "@spillway/log";

const logger: spillway.Logger = spillway.createLogger({
  output: spillway.jsonOutput(new spillway.RotatingWriter("app.log", { interval: "daily" })),
});
// @ts-expect-error: the types must be real ones, and not `any`.
logger.enabled("loud");

export const writer: spillway.Writer & spillway.WriterSync = spillway.stdout;
// @ts-expect-error: a writer says how much it wrote.
export const silent: spillway.WriterSync = { writeSync() {} };

const handler = spillway.logRequests((_request: Request, port: number) => new Response(`${port}`));
export const response: Response = handler(new Request("http://localhost/"), 80);

export const routes = spillway.logRoutes({
  "/orders/:id": ({ params }) => new Response(params.id),
  // @ts-expect-error: the route has no such parameter.
  "/users/:name": ({ params }) => new Response(params.id),
}, { logger });

declare const [req, res]: [spillway.NodeRequest, spillway.NodeResponse];
const logged = spillway.logNodeRequests({ skip: ({ url }) => url === "/health" });
export const result: number = logged(req, res, () => 7);
// @ts-expect-error: a Web request is not one of Node's.
logged(new Request("http://localhost/"), res, () => {});

declare const context: spillway.HonoContext;
export const handled: Promise<void> = spillway.honoLogger()(context, () => Promise.resolve());
// @ts-expect-error: `skip` gets a Web request.
spillway.honoLogger({ skip: (request) => request.path === "/health" });

export const app: { db: number } = spillway.elysiaLogger({ logger })({ db: 7 });
// @ts-expect-error: the app's type is kept.
spillway.elysiaLogger()({ db: 7 }).cache;

export const pino: spillway.PinoLogger = spillway.pinoLogger(logger).child({}, { msgPrefix: "A " });
// @ts-expect-error: it has pino's methods, and not Spillway's.
pino.named("db");

export const records: ReadableStream<spillway.LogRecord> = spillway.readLogs("app.log");
