// A server with one application, or with several that each have a port of their own.
import process from "node:process";
import { type Application, startApplication } from "./application.ts";
import { given, tell } from "./channel.ts";

const options = given();
const applications: Application[] = [];
for (const each of options.applications ?? [{}]) {
  applications.push(await startApplication({ ...options, ...each }));
}
const sum = (numbers: number[]): number => numbers.reduce((total, each) => total + each);

process.on("SIGHUP", () => {
  const { user, system } = process.cpuUsage();
  tell({ served: sum(applications.map((each) => each.served())), cpu: user + system });
});
if (options.hasHandler) process.on("SIGTERM", () => process.exit(1));
process.once("SIGINT", async () => {
  tell({ lines: sum(await Promise.all(applications.map((each) => each.close()))) });
  // evlog writes through the console, which may not have finished.
  process.stdout.write("", () => process.exit(0));
});
tell({ pid: process.pid });
for (const { port } of applications) tell({ port });
