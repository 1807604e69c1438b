/** The outputs that hold nothing. Each passes a record on to others, or a changed copy that its siblings never see. */

import { newId } from "../internal/ids.ts";
import { Check } from "../internal/options.ts";
import { Outage } from "../internal/outage.ts";
import { failure } from "../internal/report.ts";
import { BoundFields } from "../record/bound_fields.ts";
import type { Entry, LogRecord } from "../record/entry.ts";
import { type Level, LEVEL_NAMES, LEVELS, rankOf } from "../record/level.ts";
import { Shape } from "../record/shape.ts";
import { trimTexts } from "../record/text_size.ts";
import { Struct, type Value } from "../record/value.ts";
import { toNode } from "./streams/custom_output.ts";
import {
  type Fate,
  type ManagedOutput,
  type OutputLike,
  OutputNode,
  type SpoolLink,
} from "./streams/output.ts";

/** Decides what the children of a {@linkcode Router} get of an entry, and gives it to them with `pass`. */
type Route = (entry: Entry, pass: (child: OutputNode, entry: Entry) => void) => void;

const accept = (child: OutputNode, entry: Entry): void => child.accept(entry);

/** An output that holds nothing, and only decides what its children get. */
export class Router extends OutputNode {
  readonly #route: Route;

  constructor(children: readonly OutputNode[], route: Route) {
    super(children);
    this.#route = route;
  }

  accept(entry: Entry): void {
    this.#route(entry, accept);
  }

  async deliver(entry: Entry, spool?: SpoolLink): Promise<Fate> {
    const deliveries: Promise<Fate>[] = [];
    this.#route(entry, (child, passed) => deliveries.push(child.deliver(passed, spool)));
    const fates = await Promise.all(deliveries);
    return fates.find((fate) => fate instanceof Error) ??
      (fates.includes("delivered") ? "delivered" : "unwanted");
  }
}

/** Takes records and does nothing with them. */
export const discardOutput: ManagedOutput = new Router([], () => {});

/**
 * Gives each record to all of `outputs`. One that throws or stalls affects no other.
 *
 * ```ts
 * import { createLogger, jsonOutput, logfmtOutput, minLevelOutput, multiOutput, stderr } from "@spillway/log";
 *
 * const output = multiOutput(jsonOutput(), minLevelOutput("error", logfmtOutput(stderr)));
 * createLogger({ output }).info("Only in JSON");
 * ```
 */
export function multiOutput(...outputs: OutputLike[]): ManagedOutput {
  const check = new Check("create multi output");
  const nodes = outputs.map((output, index) => toNode(output, check, `output ${index + 1}`));
  return new Router(nodes, (entry, pass) => {
    for (const node of nodes) pass(node, entry);
  });
}

/** Passes on the records that `test` accepts. If `test` throws, the record is passed on. */
export function filterOutput(
  test: (record: LogRecord) => unknown,
  output: OutputLike,
): ManagedOutput {
  const check = new Check("create filter output");
  check.function("test", test);
  const node = toNode(output, check);
  const outage = new Outage();
  return new Router([node], (entry, pass) => {
    try {
      const isAccepted = test(entry.record);
      outage.end();
      if (!isAccepted) return;
    } catch (error) {
      outage.note(failure("run a filter's test", error), entry.origin.report);
    }
    pass(node, entry);
  });
}

/** Passes on the records at `level` and above. */
export function minLevelOutput(level: Level | "off", output: OutputLike): ManagedOutput {
  const check = new Check("create minimum level output");
  const rank = rankOf(level) ?? check.fail("level", LEVEL_NAMES, level);
  const node = toNode(output, check);
  return new Router([node], (entry, pass) => {
    if (entry.rank >= rank) pass(node, entry);
  });
}

/** Gives each record to the output for exactly its level. A level with no output is discarded. */
export function levelOutput(outputs: Partial<Record<Level, OutputLike>>): ManagedOutput {
  const check = new Check("create level output");
  check.options(outputs, LEVELS, "outputs");
  const nodes = LEVELS.map((level) => {
    const output = outputs[level];
    return output === undefined ? undefined : toNode(output, check, level);
  });
  const children = new Set(nodes.filter((node) => node !== undefined));
  return new Router([...children], (entry, pass) => {
    const node = nodes[entry.rank];
    if (node) pass(node, entry);
  });
}

/** Gives each record a unique, sortable id as `field`. */
export function uidOutput(field: string, output: OutputLike): ManagedOutput {
  const check = new Check("create uid output");
  const shape = new Shape([check.text("field", field)]);
  const node = toNode(output, check);
  return new Router([node], (entry, pass) => {
    const own = entry.own.merge(new Struct(shape, [newId()]));
    pass(node, entry.revise(entry.message, own, entry.bound));
  });
}

/** Options for {@linkcode trimOutput}. */
export interface TrimOptions {
  /** The only fields to trim, with `"message"` for the message. By default all text is trimmed. */
  fields?: readonly string[];
}

/** Cuts text, at any depth, to a `length` of at most `maxLength`. It never splits a character. */
export function trimOutput(
  maxLength: number,
  output: OutputLike,
  options: TrimOptions = {},
): ManagedOutput {
  const check = new Check("create trim output");
  check.integer("maxLength", maxLength, { min: 1 });
  const node = toNode(output, check);
  const { fields } = check.options(options, ["fields"]);
  const only = fields && check.array("fields", fields).map((name) => check.text("fields", name));

  const trimField = (value: Value, key: string): Value =>
    !only || only.includes(key) ? trimTexts(value, maxLength) : value;

  return new Router([node], (entry, pass) => {
    const message = trimField(entry.message, "message") as string;
    const { bound } = entry;
    const [shared, own] = [bound.struct.map(trimField), entry.own.map(trimField)];
    if (shared !== bound.struct) {
      return pass(node, entry.revise(message, own, BoundFields.of(shared)));
    }
    const same = message === entry.message && own === entry.own;
    pass(node, same ? entry : entry.revise(message, own, bound));
  });
}
