import { createLogger, FileWriter, jsonOutput, log, logTask } from "@spillway/log";

const logger = createLogger({ output: jsonOutput(new FileWriter("page.log")) });

export default function Home() {
  logTask("render", () => log.info("Rendering"), { logger });
  return <p>Home</p>;
}
