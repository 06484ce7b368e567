/** Whether the runtime allows something. Under Deno, just trying would stop to ask. */
export function isPermitted(what: Deno.PermissionDescriptor): boolean {
  const status = globalThis.Deno?.permissions.querySync(what);
  return status === undefined || status.state === "granted";
}
