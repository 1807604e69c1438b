/** Has Deno export the records for stdout and stderr, as it does what `console.log` prints. */

import { Outage } from "../internal/outage.ts";
import { failure } from "../internal/report.ts";
import {
  activeDenoSpan,
  type Exception,
  exportLog,
  exportsConsole,
} from "../internal/runtime/deno_telemetry.ts";
import { withoutStyles } from "../internal/text.ts";
import type { Entry } from "../record/entry.ts";
import { currentScope } from "../record/scope.ts";
import { errorKeyOf, type Struct } from "../record/value.ts";
import { textFrom } from "./formats/byte_buffer.ts";
import type { Encoder } from "./formats/format.ts";
import { Router } from "./routing.ts";
import type { OutputNode } from "./streams/output.ts";

/** A record that goes to both stdout and stderr is exported once. */
const exported = new WeakSet<Entry>();
let hasOwnExporter = false;

/** Notes that an `otlpOutput` sends to Deno's collector, which would then get each record twice. */
export function noteOwnExporter(): void {
  hasOwnExporter = true;
}

function exceptionOf({ fields }: Entry): Exception | undefined {
  const key = errorKeyOf(fields);
  if (key === undefined) return undefined;
  const [name, message, stack] = (fields.get(key) as Struct).values;
  return [String(name), String(message), String(stack)];
}

function exportEntry(entry: Entry, encoder: Encoder): void {
  const line = textFrom((out) => encoder.encode(entry, out));
  if (!line) return;
  const { span, unit } = entry.origin;
  // A record that was held back comes here in the context of whatever released it.
  const active = currentScope()?.unit === unit ? activeDenoSpan() : undefined;
  const text = encoder.binary ? entry.message : withoutStyles(line).trimEnd();
  exportLog(text, entry.rank, active ?? span, exceptionOf(entry));
}

/** `output`, which writes to a standard stream in the format of `encoder`, with the export if that is on. */
export function withDenoExport(output: OutputNode, encoder: Encoder): OutputNode {
  if (!exportsConsole()) return output;
  const outage = new Outage();
  return new Router([output], (entry, pass) => {
    pass(output, entry);
    if (hasOwnExporter || exported.has(entry)) return;
    exported.add(entry);
    try {
      exportEntry(entry, encoder);
      outage.end();
    } catch (error) {
      outage.note(failure("export a record through Deno", error), entry.origin.report);
    }
  });
}
