import { test, vi } from "vitest";
import { logUnderFakes } from "./faked_time.ts";

const fake = () => (vi.useFakeTimers(), { count: vi.getTimerCount, restore: vi.useRealTimers });

test.each([true, false])("Spillway loaded first: %s", async (loadsFirst) => {
  vi.resetModules();
  await logUnderFakes(() => import("../../../mod.ts"), fake, loadsFirst);
}, 60_000);
