import { assertEquals } from "@std/assert";
import { test } from "node:test";
import {
  getLogger,
  libraryLogger,
  mockLogger,
  setLogger,
  typedLogger,
  withFields,
} from "../mod.ts";

test("a library logs through the application's logger, under its own name", () => {
  const library = libraryLogger("mylib");
  const { logger, assertLogged } = mockLogger();
  const before = getLogger();
  using _ = { [Symbol.dispose]: () => setLogger(before) };
  setLogger(logger);

  withFields({ job: 7 }, () => library.info("Connected"));

  assertLogged({ message: "Connected", fields: { logger: "mylib", job: 7 } });
});

test("typedLogger gives the same logger a stricter type", () => {
  const { logger, assertLogged } = mockLogger();
  const typed = typedLogger<{ user_id: number }>(logger);

  typed.info("Paid", { user_id: 7 });

  assertEquals<unknown>(typed, logger);
  assertLogged({ message: "Paid", fields: { user_id: 7 } });
});
