/** Knows the requests that a browser makes for a page's files, and those that a dev server makes itself. */

/** Frameworks keep these paths for themselves, so no route of the application's is among them. */
const RESERVED =
  /^\/(?:_next\/(?!data\/)|__nextjs|_app\/(?:immutable\/|version\.json)|_nuxt\/|__nuxt_devtools|_astro\/|__manifest|@(?:vite|fs|id)\/|@react-refresh|__vite|\.svelte-kit\/|node_modules\/)/;
const FILE =
  /^[^?]*\.(?:[cm]?[jt]sx?|s?css|map|wasm|svelte|vue|astro|woff2?|[ot]tf|ico|svg|png|jpe?g|gif|webp|avif|webmanifest)(?:\?|$)/;

/** Whether a request is for such a file. One that a route has matched is the application's, whatever its name. */
export function isAsset(method: string, target: string, hasRoute: boolean): boolean {
  return RESERVED.test(target) || (!hasRoute && /^(?:GET|HEAD)$/.test(method) && FILE.test(target));
}
