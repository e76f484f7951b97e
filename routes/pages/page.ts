import type { FastifyReply, FastifyRequest } from 'fastify';
import { Html, html } from './html.js';
import { hashOf } from './policy.js';

const STYLE = `
:root { color-scheme: light dark; font: 1.0625rem/1.5 system-ui, sans-serif; }
body { max-width: 34rem; margin: min(12vh, 8vw) auto 3rem; padding: 1rem 1.25rem; overflow-wrap: anywhere; }
h1 { margin: 0 0 .75rem; font-size: 1.5rem; line-height: 1.25; }
footer { margin-top: 2rem; padding-top: 1rem; border-top: 1px solid #8885; font-size: .875rem; }
footer, small { opacity: .75; }
code { display: block; user-select: all; }
ol { margin: 1.5rem 0; padding: 0; list-style: none; border-top: 1px solid #8885; }
li { border-bottom: 1px solid #8885; }
li > a, li > span { display: block; padding: .75rem 0; text-decoration: none; }
li > a > b { text-decoration: underline; }
small { display: block; color: CanvasText; font-size: .875rem; }
`;

const POLICY = `default-src 'none'; img-src data:; style-src ${hashOf(STYLE)}`;

const UNITS = ['bytes', 'kB', 'MB', 'GB', 'TB', 'PB'];

const MAX_NAME_LENGTH = 160;
/** Controls, halves of characters, and the marks that reorder text and so can disguise a file's ending. */
const UNSHOWN = /[\p{Cc}\p{Cs}\u202a-\u202e\u2066-\u2069]/gu;

/** What one page adds to those of all. */
export interface Additions {
  style?: string;
  script?: string;
}

/** A browser that follows a link asks for HTML by name, and programs do not. */
export function wantsPage({ headers }: FastifyRequest): boolean {
  return /(?:^|,)\s*text\/html\s*(?:$|,|;(?!\s*q=0(?:\.0*)?\s*(?:$|,)))/i.test(
    headers.accept ?? '',
  );
}

/** Sends a page for the end user of a link. It loads nothing, and names no product. */
export function sendPage(
  reply: FastifyReply,
  title: string,
  content: Html,
  { style, script }: Additions = {},
): FastifyReply {
  const policy = [POLICY, style && ` ${hashOf(style)}`, script && `; script-src ${hashOf(script)}`];
  const page = html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="robots" content="noindex">
<title>${shown(title)}</title>
<link rel="icon" href="data:,">
<style>${new Html(STYLE)}</style>${style && html`<style>${new Html(style)}</style>`}
</head>
<body>
<main>
<h1><bdi>${shown(title)}</bdi></h1>
${content}
</main>${script && html`<script>${new Html(script)}</script>`}
</body>
</html>
`;
  return reply
    .type('text/html; charset=utf-8')
    .header('Content-Security-Policy', policy.join(''))
    .header('Referrer-Policy', 'no-referrer')
    .send(page.text);
}

export function formatSize(bytes: number): string {
  if (bytes === 1) return '1 byte';
  const rounded = Number(bytes.toPrecision(3));
  const power = Math.min(Math.floor((String(rounded).length - 1) / 3), UNITS.length - 1);
  return `${rounded / 1000 ** power} ${UNITS[power]}`;
}

/** A name as a page shows it. A long one loses its middle, so that its ending is still seen. */
export function shown(name: string, maxLength: number = MAX_NAME_LENGTH): string {
  const characters = [...name.replace(UNSHOWN, '\ufffd')];
  if (characters.length > maxLength) {
    characters.splice(maxLength / 2, characters.length - maxLength, '…');
  }
  return characters.join('');
}
