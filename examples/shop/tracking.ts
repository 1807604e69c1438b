// A WebSocket on which a customer asks how an order is doing. Each message is a task.
import { annotate, contextHeaders, logTask } from "@spillway/log";

/** The headers of the request that placed each order, so that later work can continue its id. */
export const purchases: Map<number, Record<string, string>> = new Map();

interface Socket {
  send(text: string): unknown;
}

/** What Bun passes after the request. */
export interface BunServer {
  upgrade(request: Request, options: { data: unknown }): boolean;
}

/** A message about a known order continues that purchase's id, and any other the connection's. */
function onMessage(socket: Socket, text: string, connection: unknown): void {
  const order = Number(text);
  logTask("track-order", () => {
    annotate({ order });
    socket.send(purchases.has(order) ? "packed" : "unknown");
  }, { from: purchases.get(order) ?? connection });
}

/** Bun calls these with no context, so the request's headers travel in the socket's `data`. */
export const bunHandlers = {
  message: (socket: Socket & { data: unknown }, text: string): void =>
    onMessage(socket, text, socket.data),
};

export function upgrade(request: Request, server?: BunServer): Response | undefined {
  const connection = contextHeaders();
  if (server?.upgrade?.(request, { data: connection })) return undefined;
  const { socket, response } = Deno.upgradeWebSocket(request);
  socket.onmessage = ({ data }) => onMessage(socket, data, connection);
  return response;
}
