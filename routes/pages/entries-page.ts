import type { FastifyReply } from 'fastify';
import { formatFolderAddress } from '../../src/bundles/contents/choice.js';
import type { Contents, ListedEntry } from '../../src/bundles/contents/contents.js';
import type { Folder } from '../../src/bundles/contents/folders.js';
import { Html, html } from './html.js';
import { formatSize, sendPage, shown } from './page.js';

/** With every box ticked, the form's URL still fits into the 8 KiB that proxies allow. */
const ROWS = 250;
const MAX_CRUMBS = 8;
const MAX_CRUMB_LENGTH = 40;

const STYLE = `
body { max-width: 46rem; margin: min(4vh, 3vw) auto 0; padding-bottom: 0; }
html { scroll-padding-bottom: 9rem; }
p, nav { margin: .75rem 0; }
nav a { display: inline-block; padding: .5rem 0; }
.pages { display: flex; flex-wrap: wrap; gap: 0 1.25rem; align-items: baseline; }
form { counter-reset: files size; }
form ol { margin: 0; }
form li, .all { display: flex; align-items: center; gap: .25rem; min-height: 2.875rem; }
.all[hidden] { display: none; }
label { cursor: pointer; }
li label { align-self: stretch; display: flex; align-items: center; }
input { width: 1.25rem; height: 1.25rem; margin: 0 .75rem 0 .25rem; flex: none; }
form li a, form li span { flex: 1; min-width: 0; padding: .5rem 0; }
form li bdi { white-space: pre-wrap; }
form li a bdi { text-decoration: underline; }
form li.folder bdi { font-weight: 600; }
form li small { flex: none; padding-left: .75rem; text-align: right; font-variant-numeric: tabular-nums; }
.bar { position: sticky; bottom: 0; display: flex; flex-wrap: wrap; align-items: center; gap: .5rem .75rem; padding: .75rem 0; background: Canvas; border-top: 1px solid #8885; margin-top: -1px; }
output { flex: 1 1 14rem; }
button, .button { padding: .5rem .875rem; border: 1px solid #888; border-radius: .375rem; font: inherit; font-size: 1rem; color: CanvasText; background: none; text-decoration: none; cursor: pointer; }
button { border-color: #0b57d0; color: #fff; background: #0b57d0; }
button:disabled { opacity: .5; cursor: default; }
@media (max-width: 30rem) {
  output, .pages span { flex-basis: 100%; }
  button, .button { flex: auto; padding: .625rem .375rem; font-size: .875rem; text-align: center; }
}
`;

/** The page works without it. It adds the box that ticks all, and an exact total. */
const SCRIPT = `
function formatSize(bytes) {
  if (bytes === 1) return '1 byte';
  const rounded = Number(bytes.toPrecision(3));
  const power = Math.floor((String(rounded).length - 1) / 3);
  return rounded / 1000 ** power + ' ' + ['bytes', 'kB', 'MB', 'GB', 'TB', 'PB'][power];
}
const form = document.forms[0];
const boxes = [...form.querySelectorAll('li input')];
const all = form.querySelector('.all input');
function update() {
  const ticked = boxes.filter((box) => box.checked);
  const sum = (name) => ticked.reduce((total, box) => total + Number(box.dataset[name]), 0);
  const files = sum('files').toLocaleString('en') + (sum('files') === 1 ? ' file' : ' files');
  form.querySelector('output').textContent =
    ticked.length ? 'Selected: ' + files + ', ' + formatSize(sum('size')) : 'Nothing selected';
  form.querySelector('button').disabled = !ticked.length;
  all.checked = ticked.length === boxes.length;
  all.indeterminate = ticked.length > 0 && !all.checked;
}
all.parentNode.hidden = false;
all.addEventListener('change', () => boxes.forEach((box) => (box.checked = all.checked)));
form.addEventListener('change', update);
addEventListener('pageshow', update);
update();
`;

export interface FolderView {
  id: string;
  filename: string;
  contents: Contents;
  folder: Folder;
  /** The first row to be shown. Folders come before files. */
  offset: number;
}

interface Row {
  name: string;
  isFolder: boolean;
  /** What its box adds to the choice. */
  value: string;
  href: string | undefined;
  files: number;
  size: number;
}

/** Some rows of one folder of a link. All its URLs are relative, so they hold behind any proxy. */
export async function sendEntriesPage(reply: FastifyReply, view: FolderView): Promise<void> {
  const { id, filename, contents, folder } = view;
  const count = folder.folders.size + folder.files.length;
  const offset = view.offset < count ? view.offset : 0;
  const rows = await rowsOf(contents, folder, offset);
  const path = pathTo(folder);
  const [top = folder] = path;
  const all = html`<a class="button" href="../${id}">Download all</a>`;
  const form = html`<form action="../${id}">
<input type="hidden" name="entries" value="">
<label class="all" hidden><input type="checkbox">Select all${count > ROWS && ' on this page'}</label>
<ol>
${rows.map(item)}</ol>
<div class="bar"><output></output><button>Download selected</button>${all}</div>
</form>`;
  const content = html`<p>${countOf(top.fileCount)}, ${formatSize(top.size)} in all</p>
${folder.parent && crumbs(path)}
${count > ROWS && pager(folder, offset, count)}
${count > 0 ? form : html`<p>This folder is empty.</p><p>${all}</p>`}`;
  const script = count > 0 ? SCRIPT : undefined;
  await sendPage(reply, filename, content, { style: STYLE + totalInCss(rows), script });
}

async function rowsOf(contents: Contents, folder: Folder, offset: number): Promise<Row[]> {
  const rows: Row[] = [];
  let place = 0;
  for (const inner of offset < folder.folders.size ? folder.folders.values() : []) {
    if (place++ >= offset) rows.push(folderRow(inner));
    if (rows.length === ROWS) return rows;
  }
  const start = Math.max(offset - folder.folders.size, 0);
  const indexes = folder.files.slice(start, start + ROWS - rows.length);
  const files = await contents.list(indexes.map((first) => ({ first, end: first + 1 })));
  return [...rows, ...files.map(fileRow)];
}

function folderRow(folder: Folder): Row {
  const { name, fileCount: files, size } = folder;
  const value = formatFolderAddress(folder);
  return { name, isFolder: true, value, href: hrefOf(folder), files, size };
}

function fileRow({ index, name: path, size, standsAlone }: ListedEntry): Row {
  const name = path.slice(path.lastIndexOf('/') + 1);
  const href = standsAlone ? `entries/${index}` : undefined;
  return { name, isFolder: false, value: String(index), href, files: 1, size };
}

function item({ name, isFolder, value, href, files, size }: Row, place: number): Html {
  const label = `n${place}`;
  const text = html`<bdi id="${label}">${shown(name)}</bdi>${isFolder && '/'}`;
  const box = html`<input type="checkbox" name="entries" value="${value}" id="r${String(place)}" aria-labelledby="${label}" data-files="${String(files)}" data-size="${String(size)}">`;
  const link = href ? html`<a href="${href}">${text}</a>` : html`<span>${text}</span>`;
  const facts = html`${isFolder && html`${countOf(files)}<br>`}${formatSize(size)}`;
  return html`<li${isFolder && new Html(' class="folder"')}><label>${box}</label>${link}<small>${facts}</small></li>\n`;
}

/** Without scripts, counters add up what is ticked. They hold only whole numbers of 32 bits. */
function totalInCss(rows: Row[]): string {
  const most = rows.reduce((total, { size }) => total + size, 0);
  const [unit, label] = most < 1e6 ? [1, 'bytes'] : most < 1e9 ? [1e3, 'kB'] : [1e6, 'MB'];
  const rules = rows.map(
    ({ files, size }, place) =>
      `#r${place}:checked { counter-increment: files ${files} size ${Math.round(size / unit)}; }\n`,
  );
  const total = `"Files selected: " counter(files) ", ${unit > 1 ? 'about ' : ''}" counter(size) " ${label}"`;
  return `${rules.join('')}output:empty::before { content: ${total}; }\n`;
}

/** The top, and each folder down to this one. */
function pathTo(folder: Folder): Folder[] {
  const path = [];
  for (let step: Folder | undefined = folder; step; step = step.parent) path.push(step);
  return path.reverse();
}

function crumbs(path: Folder[]): Html {
  const near = path.slice(1).slice(-MAX_CRUMBS);
  const steps = near.map((folder) => {
    const name = html`<bdi>${shown(folder.name, MAX_CRUMB_LENGTH)}</bdi>`;
    return folder === path.at(-1)
      ? html` / <b aria-current="page">${name}</b>`
      : html` / <a href="${hrefOf(folder)}">${name}</a>`;
  });
  const gap = near.length < path.length - 1 && ' / …';
  return html`<nav aria-label="Folders"><a href="entries">All files</a>${gap}${steps}</nav>`;
}

function pager(folder: Folder, offset: number, count: number): Html {
  const link = (text: string, to: number): Html =>
    html`<a href="${hrefOf(folder, to)}">${text}</a>`;
  const end = Math.min(offset + ROWS, count);
  const [from, to, total] = [offset + 1, end, count].map((number) => number.toLocaleString('en'));
  const back = offset > 0 && [link('First', 0), link('Previous', Math.max(offset - ROWS, 0))];
  const on = end < count && [link('Next', end), link('Last', count - 1 - ((count - 1) % ROWS))];
  return html`<nav class="pages" aria-label="Pages"><span>${from}–${to} of ${total}</span>${back}${on}</nav>`;
}

function hrefOf(folder: Folder, offset = 0): string {
  const query = [
    folder.parent && `folder=${formatFolderAddress(folder)}`,
    offset > 0 && `offset=${offset}`,
  ].filter(Boolean);
  return query.length > 0 ? `?${query.join('&')}` : 'entries';
}

function countOf(files: number): string {
  return `${files.toLocaleString('en')} ${files === 1 ? 'file' : 'files'}`;
}
