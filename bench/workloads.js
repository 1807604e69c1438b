// What is logged. `log` takes (message, fields), and each subject adapts it to its own order.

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
const ERRORS = MESSAGES.map((message) => Object.assign(new Error(message), { code: "E_BENCH" }));

const five = (n) => ({
  user: n,
  path: PATHS[n % 5],
  took: (n % 9973) / 100,
  cached: n % 3 === 0,
  status: n % 7 ? 200 : 404,
});

export const BOUND = { service: "checkout", region: "eu-west-1" };
export const SECRETS = ["password", "card.number"];

/** Each makes the function that logs record number `n`. */
export const WORKLOADS = {
  message: (s) => (n) => s.info(s.root, MESSAGES[n % 5]),
  fields: (s) => (n) => s.info(s.bound, MESSAGES[n % 5], five(n)),
  nested: (s) => (n) =>
    s.info(s.bound, MESSAGES[n % 5], {
      order: {
        id: n,
        items: [{ sku: "A-1", qty: n % 4 }, { sku: "B-22", qty: 1 }],
        to: { city: "Oslo" },
      },
    }),
  error: (s) => (n) => s.error(s.bound, MESSAGES[n % 5], ERRORS[n % 5]),
  escaping: (s) => (n) => s.info(s.bound, AWKWARD[n % 4], { text: AWKWARD[(n + 1) % 4], n }),
  child: (s) => (n) =>
    s.info(s.child(s.bound, { request: n, path: PATHS[n % 5] }), MESSAGES[n % 5]),
  redaction: (s) => (n) =>
    s.info(s.bound, MESSAGES[n % 5], {
      user: n,
      password: "hunter2",
      card: { number: "4242", exp: "12/30" },
    }),
};
