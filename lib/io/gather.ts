/** Joins borrowed chunks into a buffer of its own. */
export async function gather(chunks: AsyncIterable<Uint8Array>): Promise<Buffer> {
  const copies: Buffer[] = [];
  for await (const chunk of chunks) copies.push(Buffer.from(chunk));
  return copies.length === 1 ? (copies[0] as Buffer) : Buffer.concat(copies);
}
