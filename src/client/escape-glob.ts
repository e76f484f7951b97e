/** The glob for `include` or `exclude` that matches just this name, such as `a[1].csv`. */
export function escapeGlob(name: string): string {
  return name.replace(/^!|[\\*?[{]/g, '\\$&');
}
