/** A test's options, which skip it unless Deno has these permissions. `deno test -P` grants them. */
export function needs(...names: Deno.PermissionName[]): { skip: boolean } {
  const lacks = (name: Deno.PermissionName): boolean =>
    Deno.permissions.querySync({ name }).state !== "granted";
  return { skip: "Deno" in globalThis && names.some(lacks) };
}
