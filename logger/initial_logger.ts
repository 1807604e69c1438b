import { bufferedConsole, directConsole } from "../outputs/console_output.ts";
import { OutputNode } from "../outputs/base/output_node.ts";
import { UNBOUND } from "../record/bound_fields.ts";
import type { Entry } from "../record/entry.ts";
import { readEnv } from "../runtime/host.ts";
import { Check } from "../support/options.ts";
import { reportToStderr, warnOnce } from "../support/report.ts";
import { Core } from "./core.ts";
import { parseLevelRules } from "./level_rules.ts";
import { OwnLogger } from "./own_logger.ts";

const UNMASKED = "`log` is writing to the console without the redact rules of your logger; " +
  "call setLogger(logger) first";

/** Whether the program has made a logger that masks, and may wrongly think that `log` is that one. */
let hasUnusedRules = false;
let isChosen = false;

/** Notes that the program has made a logger with rules for masking. */
export function noteRules(): void {
  hasUnusedRules = !isChosen;
}

/** Notes that the program has said which logger `log` stands for. */
export function noteChoice(): void {
  isChosen = true;
  hasUnusedRules = false;
}

/** The console: written directly at first, and through a buffer once a server needs one. */
class InitialConsole extends OutputNode {
  accept(entry: Entry): void {
    if (hasUnusedRules) warnOnce(UNMASKED);
    this.children.at(-1)!.accept(entry);
  }

  buffer(): void {
    if (this.children.length === 1) this.children = [...this.children, bufferedConsole()];
  }
}

let initial: { logger: OwnLogger; output: InitialConsole } | undefined;

/** The logger that serves until `setLogger`. It is made at its first use, not at import. */
export function initialLogger(): OwnLogger {
  if (initial) return initial.logger;
  const output = new InitialConsole([directConsole()]);
  const core = new Core({ output, report: reportToStderr });
  const logger = new OwnLogger({ core, root: UNBOUND }, "root");
  logger.setLevel(levelFromEnvironment());
  initial = { logger, output };
  return logger;
}

/** Whether `logger` writes to the initial logger's console. */
export function isInitialLogger(logger: OwnLogger): boolean {
  return logger.core === initial?.logger.core;
}

/** Gives the initial logger a buffer from now on. */
export function bufferInitialLogger(): void {
  initialLogger();
  initial!.output.buffer();
}

function levelFromEnvironment(): string {
  const spec = readEnv("LOG_LEVEL")?.trim() || "info";
  try {
    parseLevelRules(spec, new Check("read the level, so info is used"), "LOG_LEVEL");
    return spec;
  } catch (error) {
    reportToStderr(error as Error);
    return "info";
  }
}
