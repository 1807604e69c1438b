/**
 * The `spillway` command, which reads logs back. Importing this module runs it.
 *
 * ```sh
 * spillway logs/app.log --level warn --since 1h
 * ```
 *
 * `spillway --help` lists the options. It reads what `readLogs` does, and has these limits too:
 *
 * - `--summary` lists a request that has no `route` by its path, with `:id` for whatever looks like an id.
 * - `--timeline` takes a `req_id`, whole or short, or else a `task_id`, a `trace_id` or an `other_id`.
 *   It draws up to 100,000 records in 500 rows, and further rows only if they have failed. With `--json`
 *   each row is one object, whose `start` and `end` are seconds from the beginning. The steps in a log of
 *   0.3.0 have their time, but no place.
 * - A date alone means the first moment of that day, also for `--until`.
 * - `--summary` counts a sampled request for all that it stands for, but `--by` counts it once.
 * - `--by` has at most 10,000 groups. It counts the records of any further groups together, and says so.
 * - Percentiles are rounded to three digits once there are 20,000 different values, and to two at 400,000.
 * - `--since` reads only the start of a backup that was rotated before that time, so it misses a record
 *   there that is dated in the future. `--query 'time >= …'` reads everything.
 * - With `-n`, a merge holds that many records of each log.
 * - In a pipe, the output is 120 columns wide, unless the variable `COLUMNS` is set.
 * - When it reads a pipe, Ctrl-C lets the other program write its last records, for up to 10 s. A second
 *   Ctrl-C ends the command at once.
 *
 * @module
 */

import { run } from "./read/command/run.ts";
import { commandArguments } from "./internal/runtime/command_line.ts";
import { exitProcess } from "./internal/runtime/process_end.ts";

exitProcess(await run(commandArguments()));
