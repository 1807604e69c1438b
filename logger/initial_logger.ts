import { reportToStderr } from "../internal/report.ts";
import { bufferedConsole, directConsole } from "../outputs/console_output.ts";
import { OutputNode } from "../outputs/streams/output_node.ts";
import { UNBOUND } from "../record/bound_fields.ts";
import { type PlainRules, shared } from "../record/copies.ts";
import type { Entry } from "../record/entry.ts";
import { redactorFor } from "../record/masking/redact_rules.ts";
import { runUnscoped } from "../record/scope.ts";
import { Core } from "./core.ts";
import { logCrashes } from "./crash.ts";
import { levelFromEnvironment } from "./level_rules.ts";
import { OwnLogger } from "./own_logger.ts";
import { RecordSettings } from "./record_settings.ts";

const NO_RULES: PlainRules = { keys: [], texts: [] };

/** `known`, and those of `added` that it lacks. A pattern is compared by how it is written. */
function union<Rule>(known: readonly Rule[], added: readonly Rule[]): Rule[] {
  return [...new Map([...known, ...added].map((rule) => [String(rule), rule])).values()];
}

/**
 * Makes `log` mask by a new logger's rules too, until `setLogger` is called. The program may
 * believe that `log` is that logger.
 */
export function adoptRules({ keys, texts }: PlainRules): void {
  if (shared().log || keys.length + texts.length === 0) return;
  const known = shared().rules ?? NO_RULES;
  shared().rules = { keys: union(known.keys, keys), texts: union(known.texts, texts) };
}

let adopted: { rules: PlainRules; settings: RecordSettings } | undefined;

function currentSettings(): RecordSettings {
  const { rules = NO_RULES } = shared();
  if (adopted?.rules !== rules) {
    adopted = { rules, settings: new RecordSettings(redactorFor({ ...rules, credentials: true })) };
  }
  return adopted.settings;
}

/** The console: written directly at first, and through a buffer once a server needs one. */
class InitialConsole extends OutputNode {
  accept(entry: Entry): void {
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
  const core = new Core({ output, report: reportToStderr, settings: currentSettings });
  // Its first use may be in a request, but it belongs to the whole program.
  const logger = runUnscoped(() => new OwnLogger({ core, root: UNBOUND }, "root"));
  logger.setLevel(levelFromEnvironment(reportToStderr));
  logCrashes(logger, "initial");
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
