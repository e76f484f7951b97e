import { ArchiveError } from '../errors.js';

/** A keyword and its value. The value holds one character for each byte. */
export type PaxRecord = [keyword: string, value: string];

/** Each record is `<length> <keyword>=<value>\n`, where the length counts its own digits too. */
export function encodePax(records: PaxRecord[]): string {
  let text = '';
  for (const [keyword, value] of records) {
    const rest = ` ${keyword}=${value}\n`;
    const digits = String(rest.length + String(rest.length).length).length;
    text += `${rest.length + digits}${rest}`;
  }
  return text;
}

export function decodePax(data: Buffer): PaxRecord[] {
  const text = data.toString('latin1');
  const opening = /(\d+) ([^=]+)=/y;
  const records: PaxRecord[] = [];
  for (let start = 0; start < text.length && text[start] !== '\0'; ) {
    opening.lastIndex = start;
    const [, length, keyword] = opening.exec(text) ?? [];
    const end = start + Number(length);
    if (keyword === undefined || end <= opening.lastIndex || text[end - 1] !== '\n') {
      throw new ArchiveError('corrupt', 'a pax header of the archive holds a damaged record');
    }
    records.push([keyword, text.slice(opening.lastIndex, end - 1)]);
    start = end;
  }
  return records;
}
