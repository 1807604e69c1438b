import { test } from "node:test";
import { mockLogger } from "../mod.ts";

test("a request's credentials are masked with no set-up", () => {
  const { logger, assertLogged } = mockLogger();
  const headers = { Authorization: "Bearer abc123", Accept: "text/html" };

  logger.info("Sending", { request: new Request("http://localhost/cart", { headers }) });

  assertLogged({
    fields: { request: { headers: { authorization: "[Redacted]", accept: "text/html" } } },
  });
});

test("so are an error's", () => {
  const { logger, assertLogged } = mockLogger();

  logger.error(new Error("Cannot reach postgres://shop:hunter2@db/orders"));

  assertLogged({ message: "Cannot reach postgres://shop:[Redacted]@db/orders" });
});

test("so are those in every other field and message", () => {
  const { logger, assertLogged } = mockLogger();

  logger.info("Using redis://:hunter2@cache", { env: { SECRET_KEY_BASE: "abc", PORT: "80" } });

  assertLogged({
    message: "Using redis://:[Redacted]@cache",
    fields: { env: { SECRET_KEY_BASE: "[Redacted]", PORT: "80" } },
  });
});

test("censor shows a part of a masked value", () => {
  const censor = (value: string) => `*${value.slice(-4)}`;
  const { logger, assertLogged } = mockLogger({ redact: ["card"], censor });

  logger.info("Paid", { card: "4242424242424242" });

  assertLogged({ fields: { card: "*4242" } });
});

test("redact masks a name at any depth, in any case, and inside text", () => {
  const { logger, assertLogged } = mockLogger({ redact: ["email", /phone/] });

  logger.info("Signed in", { user: { Email: "ada@shop.test" }, next: "/home?work_phone=555&a=1" });

  assertLogged({
    fields: { user: { Email: "[Redacted]" }, next: "/home?work_phone=[Redacted]&a=1" },
  });
});

test("a path masks one place only", () => {
  const { logger, assertLogged } = mockLogger({ redact: ["card.number"] });

  logger.info("Paid", { card: { number: "4242" }, order: { number: "A-1" } });

  assertLogged({ fields: { card: { number: "[Redacted]" }, order: { number: "A-1" } } });
});

test("redactText masks a secret by its shape", () => {
  const { logger, assertLogged } = mockLogger({ redactText: [/\d{16}/] });

  logger.warn("The card 4242424242424242 has expired");

  assertLogged({ message: "The card [Redacted] has expired" });
});

test("a child's serializer chooses what to log of a value", () => {
  const { logger, assertLogged } = mockLogger();
  const serializers = { user: (user: { id: number }) => user.id };

  logger.child({}, { serializers }).info("Signed in", { user: { id: 7, address: "1 High St" } });

  assertLogged({ fields: { user: 7 } });
});
