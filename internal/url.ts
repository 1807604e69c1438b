/** `URL.parse`, which Node 20.16 and the older dates of workerd lack. */
export function parseUrl(text: string, base?: URL | string): URL | undefined {
  try {
    return new URL(text, base);
  } catch {
    return undefined;
  }
}
