const SIZE = /^(\d+(?:\.\d+)?) ?(?:([kmgt])(i?b?)|b?)$/i;

/** `64MiB` and `64M` are binary, and `64MB` is decimal. */
export function toBytes(value: unknown): unknown {
  const match = typeof value === 'string' && SIZE.exec(value);
  if (!match) return value;
  const [, amount, unit = ' ', suffix = ''] = match;
  const base = suffix.toLowerCase() === 'b' ? 1000 : 1024;
  return Math.floor(Number(amount) * base ** ' kmgt'.indexOf(unit.toLowerCase()));
}
