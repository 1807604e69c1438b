// Sets up logging for a program that knows nothing of it.
import { createLogger, jsonOutput, logServers, setLogger } from "../../../mod.ts";

setLogger(createLogger({ output: jsonOutput() }));
logServers();
