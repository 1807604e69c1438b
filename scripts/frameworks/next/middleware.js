import { log } from "@spillway/log";

export function middleware() {
  log.debug("This runs in the edge runtime");
}
