// Sends the forms of the /docs page to the server that the page came from.

const keyField = document.querySelector('#key');
/** By form, the request that it is waiting for. */
const pending = new Map();

for (const form of document.forms) {
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    // The second click of a double click may come after the first has had its reply.
    if (!form.dataset.isRepeat) send(form);
    delete form.dataset.isRepeat;
  });
  form.querySelector('button').addEventListener('click', ({ detail }) => {
    form.dataset.isRepeat = detail > 1 ? 'yes' : '';
  });
  const examples = form.querySelector('[data-examples]');
  const editor = form.querySelector('textarea');
  // Each example keeps what was made of it.
  editor?.addEventListener('input', () => {
    examples.selectedOptions[0].value = editor.value;
  });
  examples?.addEventListener('change', () => {
    editor.value = examples.value;
  });
}

const menu = document.querySelector('nav details');
const phone = matchMedia('(max-width: 50rem)');
phone.onchange = () => {
  menu.open = !phone.matches;
};
phone.onchange();

async function send(form) {
  clear(form);
  const controller = new AbortController();
  const { signal } = controller;
  pending.set(form, controller);
  const output = form.querySelector('output');
  output.append('Waiting…');
  let shown;
  let response;
  try {
    response = await fetch(toRequest(form), { signal });
    const parts = await present(response, form);
    shown = [element('b', `${response.status} ${response.statusText}`), ...parts];
  } catch (error) {
    shown = [element('b', 'The request failed'), element('p', explain(error, response))];
    response = undefined;
  }
  if (signal.aborted) return;
  output.replaceChildren(...shown);
  output.className = response?.status < 400 ? 'good' : 'bad';
  output.scrollIntoView({ block: 'nearest' });
}

/** Gives up the form's last request, and takes its result away. */
function clear(form) {
  pending.get(form)?.abort();
  const output = form.querySelector('output');
  output.className = '';
  output.replaceChildren();
}

function explain(error, response) {
  if (error instanceof RangeError) return error.message;
  if (!response) {
    return 'The server did not answer. It may have stopped, or have cut the connection for a fault that its log tells of.';
  }
  const id = response.headers.get('X-Request-Id');
  return `The download began and then broke off, which is how the server shows a late fault. Its log has the cause, under the request ID ${id}.`;
}

function toRequest(form) {
  const fields = (place) => [...form.querySelectorAll(`[data-in=${place}]`)];
  const pairs = (place) =>
    fields(place).flatMap(({ name, value }) => (value ? [[name, value]] : []));
  const path = form.dataset.path.replace(/{(\w+)}/g, (_, name) => toSegments(form.elements[name]));
  const url = new URL(`.${path}`, location.href);
  url.search = new URLSearchParams(pairs('query'));

  const body = form.querySelector('textarea')?.value;
  const headers = new Headers(pairs('header'));
  if (body) headers.set('Content-Type', 'application/json');
  const key = keyField.value.trim().replace(/^(?:authorization:\s*)?bearer\s+/i, '');
  if (/[^!-~]/.test(key)) {
    throw new RangeError('The API key has a space or a character beyond ASCII. Paste it again.');
  }
  if (key) headers.set('Authorization', `Bearer ${key}`);
  return new Request(url, { method: form.dataset.method, headers, body, cache: 'no-store' });
}

/** An id may be pasted as the whole link. */
function toSegments({ name, value }) {
  const inLink = name === 'id' && /\/v1\/\w+\/([\w-]+)/.exec(value)?.[1];
  const text = inLink || value.trim();
  if (!text && name !== 'path') throw new RangeError(`Fill in the ${name} first.`);
  return text.split('/').map(encodeURIComponent).join('/');
}

async function present(response, form) {
  const disposition = response.headers.get('Content-Disposition');
  if (disposition) return [save(await response.blob(), filenameIn(disposition))];

  const text = await response.text();
  if (!response.headers.get('Content-Type')?.includes('json')) return [element('pre', text)];
  const reply = JSON.parse(text);
  const shown = element('pre', JSON.stringify(reply, null, 2));
  if (!response.ok) return presentProblem(reply, shown);
  if (form.dataset.method !== 'post') return [shown];
  for (const other of document.querySelectorAll(`[data-path^="${form.dataset.path}/{id}"]`)) {
    other.elements.id.value = reply.id;
    clear(other);
  }
  // In a tab of its own, so that this page keeps the key and the manifests.
  const link = reply.url && element('a', 'Follow the link', { href: reply.url, target: '_blank' });
  return link ? [shown, link] : [shown];
}

function presentProblem({ code, detail = '', errors = [] }, json) {
  const causes = errors.length > 1 ? errors.map((item) => item.detail) : [detail];
  if (code === 'unauthorized') {
    causes[0] = keyField.value.trim()
      ? 'The key at the top of this page is not one of this server’s API keys'
      : 'This server asks for an API key. Enter one at the top of this page';
  }
  const sentence = (text) => text.replace(/\.?$/, '.').replace(/^(?:the|this|an?) /, capitalize);
  const details = element('details', '');
  details.append(element('summary', `The reply: ${code}`), json);
  return [...causes.map((cause) => element('p', sentence(cause))), details];
}

function capitalize(text) {
  return text[0].toUpperCase() + text.slice(1);
}

function filenameIn(disposition) {
  const encoded = /filename\*=UTF-8''([^;]+)/.exec(disposition)?.[1];
  return encoded ? decodeURIComponent(encoded) : /filename="?([^"]+)/.exec(disposition)[1];
}

function save(blob, filename) {
  const label = `${filename}, ${blob.size.toLocaleString('en')} bytes`;
  const link = element('a', label, { href: URL.createObjectURL(blob), download: filename });
  link.click();
  return link;
}

function element(tag, textContent, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent }, properties);
}
