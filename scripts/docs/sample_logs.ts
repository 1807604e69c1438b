// The logs that the manual's commands read. They are the same on every run.
import fs from "node:fs";
import { join } from "node:path";

const START = Date.parse("2026-01-02T13:00:00Z");
const OUTAGE = Date.parse("2026-01-02T14:00:00Z");
const ROUTES = [["GET", "/cart"], ["GET", "/cart"], ["GET", "/search"], ["POST", "/checkout"]];

const BANK_ERROR = {
  name: "Error",
  message: "Checkout failed",
  stack: "Error: Checkout failed",
  cause: { name: "TimeoutError", message: "The bank did not answer", stack: "" },
};

/** Two hours of a shop's two services, whose bank gets slow at 14:00, and a log with unusual keys. */
export function writeSampleLogs(folder: string): void {
  let seed = 1;
  const random = (): number => (seed = seed * 48_271 % 2_147_483_647) / 2_147_483_647;
  const logs = { api: "", pay: "" };
  for (let n = 0; n < 7200; n++) {
    const time = START + 1000 * n;
    const [method, route] = ROUTES[Math.floor(random() * ROUTES.length)]!;
    const req_id = `d5bs4ga1rpkvrd${(9_500_000 + n).toString(32)}0`;
    const log = (
      to: keyof typeof logs,
      ms: number,
      level: string,
      message: string,
      more: object,
    ) => {
      const head = { time: new Date(time + ms).toISOString(), level, message };
      logs[to] += `${JSON.stringify({ ...head, req_id, method, url: route, ...more })}\n`;
    };
    const isCheckout = route === "/checkout";
    const isSlow = isCheckout && time >= OUTAGE;
    const ms = Math.round((isSlow ? 900 : isCheckout ? 120 : 40) * (0.2 + 0.8 * random()));
    const code = isSlow && random() < 0.2 ? 502 : 200;
    log("api", 1, "info", "Loaded the cart", { user: Math.floor(random() * 1000) });
    if (isCheckout) log("pay", 3, "info", "Charging", { amount: 42 });
    log("api", ms, code === 200 ? "info" : "error", `${method} ${route} ${code}`, {
      type: "access",
      status: code === 200 ? "ok" : "error",
      status_code: code,
      duration: ms / 1000,
      route,
      error: code === 200 ? undefined : BANK_ERROR,
      steps: { db: { count: 2, duration: Math.round(20 + 50 * random()) / 10_000 } },
    });
  }
  fs.mkdirSync(join(folder, "logs"));
  for (const [name, text] of Object.entries(logs)) {
    fs.writeFileSync(join(folder, `logs/${name}.log`), text);
  }
  writePurchase(join(folder, "purchase"));
  const old = { at: { utc: "2026-01-02T12:00:00Z" }, sev: 3, msg: "No stock", user: 7 };
  fs.writeFileSync(join(folder, "old.log"), `${JSON.stringify(old)}\n`);
}

/** One slow purchase: two services, and a job that works at its second attempt, an hour later. */
function writePurchase(folder: string): void {
  const req_id = "d5bs4ga1rpkvrd7m2k40";
  const line = (ms: number, message: string, fields: object, level = "info"): string =>
    `${
      JSON.stringify({
        time: new Date(OUTAGE + ms).toISOString(),
        level,
        message,
        req_id,
        ...fields,
      })
    }\n`;
  const step = (start: number, end: number) => ({
    count: 1,
    duration: (end - start) / 1000,
    start: start / 1000,
    end: end / 1000,
  });
  const checkout = { method: "POST", url: "/checkout" };
  const reserve = { method: "POST", url: "/reserve" };
  const access = { type: "access", status: "ok", status_code: 200 };
  const task = (attempt: number) => ({
    task: "receipt",
    task_id: `task-${attempt}`,
    attempt,
    type: "task",
  });
  const error = { name: "Error", message: "The mailbox is full", stack: "" };
  const call = { method: "POST", url: "http://stock/reserve", status_code: 200 };
  const api = [
    line(42, "Loaded the cart", checkout),
    line(460, "fetch POST http://stock/reserve 200", {
      ...checkout,
      type: "fetch",
      fetch: call,
      duration: 0.41,
    }),
    line(620, "POST /checkout 200", {
      ...checkout,
      ...access,
      duration: 0.62,
      steps: { db: step(2, 40) },
    }),
    line(790, "receipt error", { ...task(1), status: "error", duration: 0.15, error }, "error"),
    line(3_600_120, "receipt ok", {
      ...task(2),
      status: "ok",
      duration: 0.12,
      steps: { mail: step(2, 119) },
    }),
  ];
  const query = (n: number): string =>
    line(70 + 3 * n, "Query", { ...reserve, query: "select stock", duration: 0.003 });
  const stock = [
    ...Array.from({ length: 120 }, (_, n) => query(n)),
    line(440, "POST /reserve 200", { ...reserve, ...access, duration: 0.375 }),
  ];
  fs.mkdirSync(folder);
  fs.writeFileSync(join(folder, "api.log"), api.join(""));
  fs.writeFileSync(join(folder, "stock.log"), stock.join(""));
}
