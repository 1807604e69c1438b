/** Stands for a query, which takes a few milliseconds. */
export function query(): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, 3));
}
