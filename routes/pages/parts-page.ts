import type { FastifyReply } from 'fastify';
import { toUrlSegment } from '../../src/base/disposition.js';
import type { StoredPart } from '../../src/bundles/record.js';
import { type Html, html } from './html.js';
import { formatSize, sendPage, shown } from './page.js';

const MAX_STEM_LENGTH = 60;

export interface PartsView {
  id: string;
  filename: string;
  parts: StoredPart[];
  /** For each part, whether its link has ended. */
  ended: boolean[];
  canChoose: boolean;
}

/** The links are relative, so that they hold under any path prefix. */
export function sendPartsPage(reply: FastifyReply, view: PartsView): FastifyReply {
  const { id, filename, parts, ended, canChoose } = view;
  const count = String(parts.length);
  const afterId =
    reply.request.url
      .replace(/[?#].*/, '')
      .split(id)
      .at(-1) ?? '';
  const up = '../'.repeat(afterId.split('/').length - 1);
  const items = parts.map((part, index) => {
    const title = html`<b>Part ${String(index + 1)} of ${count}</b>`;
    return ended[index]
      ? html`<li><span>${title} <small>No longer available</small></span></li>\n`
      : html`<li><a href="${up}${part.id}/${toUrlSegment(part.filename)}">${title} ${factsOf(part)}</a></li>\n`;
  });
  const choose = html`<p><a href="${up}${id}/entries">Choose single files instead</a></p>`;
  const content = html`<p>This download has ${count} parts. Save each of them to get all the files. Every part opens by itself.</p>
<ol>
${items}</ol>
${canChoose && ended.includes(false) && choose}`;
  return sendPage(reply, filename, content);
}

function factsOf({ filename, size, entries }: StoredPart): Html {
  // Inside a right-to-left name, the words of its label would change places.
  const labelAt = filename.lastIndexOf(' (');
  const stem = shown(filename.slice(0, labelAt), MAX_STEM_LENGTH);
  const count = `${entries.toLocaleString('en')} ${entries === 1 ? 'item' : 'items'}`;
  const facts = size === undefined ? count : `${formatSize(size)} · ${count}`;
  return html`<small><bdi>${stem}</bdi>${filename.slice(labelAt)}</small> <small>${facts}</small>`;
}
