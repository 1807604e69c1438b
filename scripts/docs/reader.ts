// Follows one page of the manual as its reader would: in one folder, in a terminal, from the top.
import fs from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import process from "node:process";
import { serve } from "../../tests/thorough/helpers/http.ts";
import { until } from "../../tests/thorough/helpers/logs.ts";
import { ROOT, start } from "../../tests/thorough/helpers/system.ts";
import type { Block } from "./blocks.ts";
import { isAsShown, pairIds } from "./printed.ts";

/** The ports that the manual uses. Each is replaced with a free one. */
const PORTS = ["8000", "8001"];
const LOOPBACK = `import { serveOnLoopback } from "${ROOT}scripts/docs/loopback.ts"; `;

type Running = ReturnType<typeof start>;

function isListening(port: string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(Number(port), "127.0.0.1", () => (socket.destroy(), resolve(true)));
    socket.on("error", () => resolve(false));
  });
}

/**
 * A block of code is run, and the `text` block after it must be what it printed. A block that is marked
 * `serve` keeps running while the commands of the `console` blocks before that `text` are run. A block
 * that starts with a comment such as `// main.ts` is saved under that name.
 */
export class Reader {
  readonly #folder: string;
  /** The shell's words that run a program. */
  readonly #runtime: string;
  readonly #ports = new Map<string, string>();
  /** The programs whose output has not been compared yet, oldest first. */
  readonly #programs: { block: Block; running: Running }[] = [];
  /** The ids that commands have printed, by those that the manual shows in their place. */
  readonly #ids = new Map<string, string>();
  #count = 0;

  constructor(folder: string, runtime: string) {
    this.#folder = folder;
    this.#runtime = runtime;
  }

  async follow(blocks: readonly Block[]): Promise<void> {
    // All the ports are held at once, so that no two are the same.
    const holders = PORTS.map(() => serve(() => new Response()));
    PORTS.forEach((port, at) => this.#ports.set(port, String(holders[at]!.port)));
    for (const holder of holders) await holder[Symbol.asyncDispose]();
    try {
      for (const block of blocks) {
        if (block.language === "text" && !block.marks.includes("diagram")) {
          await this.#compare(block);
        } else if (block.language === "console") await this.#runCommands(block);
        else if (block.language === "ts" || block.language === "js") await this.#runCode(block);
      }
      while (this.#programs.length > 0) await this.#compare();
    } finally {
      for (const { running } of this.#programs) await running[Symbol.asyncDispose]();
    }
  }

  #withFreePorts(text: string): string {
    return text.replaceAll("localhost:800", "127.0.0.1:800")
      .replace(/\b800\d\b/g, (port) => this.#ports.get(port) ?? port);
  }

  #withShownPorts(text: string): string {
    for (const [shown, free] of this.#ports) {
      text = text.replaceAll(`127.0.0.1:${free}`, `localhost:${shown}`);
    }
    return text;
  }

  /** The ports on which an example listens. */
  #portsOf({ text }: Block): string[] {
    return [...text.matchAll(/(?:port: |listen\()(800\d)/g)].map(([, port]) =>
      this.#ports.get(port!)!
    );
  }

  /** Starts a line of shell in a terminal of 100 columns. Killing it hangs the terminal up. */
  #start(line: string): Running {
    const prelude = `stty cols 100; spillway() { ${this.#runtime} "${ROOT}cli.ts" "$@"; }`;
    const command = `${prelude}; ${line.replaceAll("deno run -A ", `${this.#runtime} `)}`;
    return start(["script", "-qefc", command, "/dev/null"], {
      cwd: this.#folder,
      env: { NO_COLOR: "1", TZ: "UTC", SHELL: "/bin/bash", PATH: process.env.PATH, no_proxy: "*" },
    });
  }

  async #runCode(block: Block): Promise<void> {
    const name = /^\/\/ (\w+\.[jt]s)\n/.exec(block.text)?.[1] ?? `example_${++this.#count}.ts`;
    const code = block.text.replaceAll("Deno.serve(", "serveOnLoopback(")
      .replace(/(\.listen\(800\d)/g, '$1, "127.0.0.1"')
      .replaceAll("Bun.serve({", 'Bun.serve({ hostname: "127.0.0.1",');
    fs.writeFileSync(join(this.#folder, name), LOOPBACK + this.#withFreePorts(code));
    if (block.marks.includes("no-run")) return;

    const last = this.#programs.at(-1);
    if (last && !last.block.marks.includes("serve")) await this.#compare();
    const running = this.#start(`exec ${this.#runtime} ${name}`);
    this.#programs.push({ block, running });
    if (!block.marks.includes("serve")) {
      const { status } = await running.ended;
      if (status !== Number(block.marks.includes("fails"))) {
        throw new Error(`${block.place} ended with ${status}:\n${running.stdout}`);
      }
      return;
    }
    for (const port of this.#portsOf(block)) {
      await until(() => isListening(port)).catch(() => {
        throw new Error(`${block.place} does not listen:\n${running.stdout}`);
      });
    }
  }

  async #runCommands(block: Block): Promise<void> {
    for (const step of block.text.split(/^\$ /m).slice(1)) {
      const [line, ...shown] = step.split("\n");
      const command = line!.replace(/\b\w{6}\b/g, (word) => this.#ids.get(word) ?? word);
      let printed = "";
      const matches = async (): Promise<boolean> => {
        const { stdout } = await this.#start(this.#withFreePorts(command)).ended;
        printed = this.#withShownPorts(stdout);
        return isAsShown(printed, shown.join("\n"), block.marks.includes("exact"));
      };
      // A server may not have written its file yet, and reading the file again does no harm.
      const isPatient = /^(?:spillway|cat) /.test(line!) && this.#programs.length > 0;
      if (!await (isPatient ? until(matches, 5000).catch(() => false) : matches())) {
        throw new Error(`${block.place}: "${line}" printed:\n${printed}`);
      }
      for (const [id, real] of pairIds(printed, shown.join("\n"))) this.#ids.set(id, real);
    }
  }

  /** Ends the newest program. It must have printed what `shown` has, or nothing if there is no such block. */
  async #compare(shown?: Block): Promise<void> {
    const program = this.#programs.pop();
    if (!program) throw new Error(`${shown!.place} shows the output of no example`);
    const { running, block } = program;
    const printed = (): string => this.#withShownPorts(running.stdout);
    const matches = (): boolean => isAsShown(printed(), shown?.text ?? "");
    if (block.marks.includes("serve")) await until(matches, 5000).catch(() => {});
    await running[Symbol.asyncDispose]();
    if (!matches()) throw new Error(`${block.place} printed:\n${printed()}`);
    for (const port of this.#portsOf(block)) await until(async () => !await isListening(port));
  }
}
