// Runs `faked_time.ts` under the named fake timers, with Spillway loaded before them or after.
import process from "node:process";
import { logUnderFakes } from "./faked_time.ts";

const FAKES = {
  async sinon() {
    const { install } = (await import("@sinonjs/fake-timers")).default;
    return () => {
      const clock = install();
      return { count: () => clock.countTimers(), restore: () => clock.uninstall() };
    };
  },
  async "node:test"() {
    const { timers } = (await import("node:test")).mock;
    return () => (timers.enable(), { restore: () => timers.reset() });
  },
};
const [name, order] = process.argv.slice(2);
await logUnderFakes(() => import("../../../mod.ts"), await FAKES[name](), order === "before");
console.log("passed");
