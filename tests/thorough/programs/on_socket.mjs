// Runs a command with a Unix socket as its stdout, and passes on what it writes. This is for Node,
// whose "pipe" is such a socket, where Deno's is a real pipe.
import { spawn } from "node:child_process";
import process from "node:process";

const [file, ...args] = process.argv.slice(2);
const child = spawn(file, args, { stdio: ["ignore", "pipe", "inherit"] });
child.stdout.pipe(process.stdout);
child.on("close", (status) => process.exitCode = status ?? 1);
