// What is logged. Each subject adapts (message, fields) to its own order.
import type { Subject } from "./subjects.ts";

/** Makes the function that logs record number `n`. */
export type Workload = (subject: Subject) => (n: number) => void;

const MESSAGES = [
  "Request handled",
  "Cache miss",
  "Order placed",
  "User signed in",
  "Job finished",
];
const PATHS = ["/", "/cart", "/api/v2/orders/18231/items", "/search?q=blue+shoes", "/health"];
const AWKWARD = [
  'She said "no"\tand left\n',
  "Zażółć gęślą jaźń",
  "日本語のログ 😀",
  "C:\\Users\\ada",
];
/** There are more of them than any cache of texts holds. */
const ERRORS = Array.from(
  { length: 10_000 },
  (_, n) => Object.assign(new Error(`Cannot price order ${n}: no stock`), { code: "E_BENCH" }),
);

/** A path that no other record has: with a number, with a query or with a UUID. */
function pathOf(n: number): string {
  if (n % 3 === 0) return `/api/v2/orders/${n}/items`;
  if (n % 3 === 1) return `/search?q=blue+shoes&page=${n}`;
  return `/users/3f2a9c1e-77b0-4c1d-9a55-${1e11 + n}`;
}

const five = (n: number) => ({
  user: n,
  path: pathOf(n),
  took: (n % 9973) / 100,
  cached: n % 3 === 0,
  status: n % 7 ? 200 : 404,
});

const KEYS = "user order path took status cached region attempt queue size host kind".split(" ");
/** The fields of 251 places in a program, which have from one to eight keys, in many orders. */
const PLACES = Array.from({ length: 251 }, (_, place) => {
  const keyAt = (index: number) => KEYS[(place + index * (1 + place % 11)) % KEYS.length];
  const valueAt = (index: number) =>
    [PATHS[place % 5], place, place / 8, true][(place + index) % 4];
  const pairs = Array.from({ length: 1 + place % 8 }, (_, index) => [keyAt(index), valueAt(index)]);
  return Object.fromEntries(pairs);
});

/** Objects and text that engines store in other ways, and that any program logs sooner or later. */
export const ODD_FIELDS = [
  { 200: 9, 404: 1 },
  { cut: PATHS[2]!.slice(2), joined: PATHS[2]! + PATHS[3], wide: AWKWARD[1]! + AWKWARD[2] },
  Object.assign(Object.create(null), { page: "2" }),
  ((user: { password?: string; name: string }) => (delete user.password, user))({
    password: "hunter2",
    name: "Ada",
  }),
  { at: new Date(0), tags: new Set(["a"]), missing: undefined },
];

export const BOUND = { service: "checkout", region: "eu-west-1" };
export const SECRETS = ["password", "card.number"];

export const WORKLOADS: Record<string, Workload> = {
  message: (s) => (n) => s.info(s.root, MESSAGES[n % 5]!),
  fields: (s) => (n) => s.info(s.bound, MESSAGES[n % 5]!, five(n)),
  mix: (s) => (n) => s.info(n % 4 ? s.bound : s.root, MESSAGES[n % 5]!, PLACES[n % 251]),
  ids: (s) => (n) => s.info(s.bound, MESSAGES[n % 5]!, { stock: { [`sku-${n}`]: n % 9 } }),
  nested: (s) => (n) =>
    s.info(s.bound, MESSAGES[n % 5]!, {
      order: {
        id: n,
        items: [{ sku: "A-1", qty: n % 4 }, { sku: "B-22", qty: 1 }],
        to: { city: "Oslo" },
      },
    }),
  error: (s) => (n) => s.error(s.bound, MESSAGES[n % 5]!, ERRORS[n % ERRORS.length]!),
  escaping: (s) => (n) => s.info(s.bound, AWKWARD[n % 4]!, { text: AWKWARD[(n + 1) % 4], n }),
  child: (s) => (n) => s.info(s.child(s.bound, { request: n, path: pathOf(n) }), MESSAGES[n % 5]!),
  redaction: (s) => (n) =>
    s.info(s.bound, MESSAGES[n % 5]!, {
      user: n,
      password: "hunter2",
      card: { number: "4242", exp: "12/30" },
    }),
};

/** The two records of a request, as the middleware logs them. It is no part of the warm-up. */
export const request: Workload = (s) => {
  let logger: unknown;
  return (n) => {
    if (n % 2) {
      const fields = { type: "access", status: "ok", status_code: 200, duration: n % 9973 / 1e6 };
      return s.info(logger, "GET /cart 200", fields);
    }
    logger = s.child(s.bound, {
      req_id: "dck3v521rpkvrdilp9n0",
      method: "GET",
      url: pathOf(n / 2),
      ip: "203.0.113.9",
      user_agent: "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0",
    });
    s.info(logger, MESSAGES[n % 5]!, { order: n });
  };
};
