/**
 * The `spillway` command, which reads logs back. Importing this module runs it.
 *
 * ```sh
 * spillway logs/app.log --level warn --since 1h
 * ```
 *
 * @module
 */

import { run } from "./read/command/run.ts";
import { commandArguments } from "./internal/runtime/command_line.ts";
import { exitProcess } from "./internal/runtime/process_end.ts";

exitProcess(await run(commandArguments()));
