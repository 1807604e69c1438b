import { jest, test } from "bun:test";
import process from "node:process";
import { logUnderFakes } from "./faked_time.ts";

const fake =
  () => (jest.useFakeTimers(), { count: jest.getTimerCount, restore: jest.useRealTimers });

test(
  "Bun's own fakes",
  () => logUnderFakes(() => import("../../../mod.ts"), fake, process.env.ORDER === "before"),
  60_000,
);
