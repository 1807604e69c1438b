import { assertEquals } from "@std/assert";
import { sprintf } from "deno-std/fmt/printf.js";
import { test } from "node:test";
import { createLogger, memoryOutput } from "../../mod.ts";

const output = memoryOutput({ capacity: 1 });
const logger = createLogger({ output });
const format = (...args) => (logger.infof(...args), output.records[0].message);

const NUMBERS = [
  [0, -0, 1, -1, 65, 255, 0x1f600, 1e5, 1e6, 1e9, 1e21, 1.5e300, NaN, Infinity, -Infinity],
  [3.7, -3.7, 1.005, 0.5, 0.05, 9.9999999, 99999.95, 999999.5, 123456789.125, 0.1 + 0.2],
  [1e-4, 1.23456e-5, 9.9999999e-5, 5e-324],
].flat();
const TEXTS = ["", "abc", "日本"];

test("each verb gives what @std/fmt/printf gives, with any flags, width and precision", () => {
  for (const flags of ["", "-", "+", " ", "#", "0", "+0", "-0", "# "]) {
    for (const size of ["", "12", ".0", ".1", "12.3", ".10"]) {
      for (const [verbs, values] of [["bcdoxXeEfFgG", NUMBERS], ["sxX", TEXTS]]) {
        for (const verb of verbs) {
          const directive = `[%${flags}${size}${verb}]`;
          // The first is prose here. @std gets the others wrong, and the next test has them.
          if (/% [\d.]*s|#.*[dG]|12.*[gG]/.test(directive)) continue;
          for (const value of values) {
            assertEquals(
              format(directive, value),
              sprintf(directive, value),
              `${directive} ${value}`,
            );
          }
        }
      }
    }
  }
});

test("a terminal's styles take none of the width", () => {
  assertEquals(format("[%4s]", "\x1b[1;31mab\x1b[0m"), "[  \x1b[1;31mab\x1b[0m]");
});

test("a width holds for %g and %#d, %#G has a capital, and a bigint takes its verb", () => {
  assertEquals(
    format("[%6g] [%-6g] [%#4d] [%#G] [%x] [%05d]", 1.5, 100, 7, 1e6, 255n, -12n),
    "[   1.5] [100   ] [   7] [1.00000E+06] [ff] [-0012]",
  );
});

test("a bigint keeps all its digits, and zeros go after a sign", () => {
  assertEquals(
    format(
      "[%d] [%#x] [%020X] [%06g] [%-3g]",
      2n ** 64n + 1n,
      -(2n ** 64n),
      2n ** 64n - 1n,
      -1.5,
      0,
    ),
    "[18446744073709551617] [-0x10000000000000000] [0000FFFFFFFFFFFFFFFF] [-001.5] [0  ]",
  );
});

test("a long text that looks like the start of a terminal's code takes no long search", () => {
  const text = `\x1b${";#".repeat(400_000)}`;
  assertEquals(format("%s", text).length, format("%8s", text).length);
});
