// Sends the forms of the /docs page to the server that the page came from.

const keyField = document.querySelector('#key');

for (const form of document.forms) {
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    send(form);
  });
  form.querySelector('[data-examples]')?.addEventListener('change', ({ target }) => {
    form.querySelector('textarea').value = target.value;
  });
}

async function send(form) {
  const output = form.querySelector('output');
  output.className = '';
  output.replaceChildren('Waiting…');
  try {
    const response = await fetch(toRequest(form));
    const status = element('b', `${response.status} ${response.statusText}`);
    output.replaceChildren(status, ...(await present(response)));
    output.className = response.status < 400 ? 'good' : 'bad';
  } catch (error) {
    output.replaceChildren(element('b', 'The request failed'), element('p', error.message));
    output.className = 'bad';
  }
}

function toRequest(form) {
  const fields = (place) => [...form.querySelectorAll(`[data-in=${place}]`)];
  const pairs = (place) =>
    fields(place).flatMap(({ name, value }) => (value ? [[name, value]] : []));
  const segments = fields('path')[0]?.value.trim().split('/') ?? [];
  const path = form.dataset.path.replace(/{\w+}/, segments.map(encodeURIComponent).join('/'));
  const url = new URL(`.${path}`, location.href);
  url.search = new URLSearchParams(pairs('query'));

  const body = form.querySelector('textarea')?.value;
  const headers = new Headers(pairs('header'));
  if (body) headers.set('Content-Type', 'application/json');
  if (keyField.value.trim()) headers.set('Authorization', `Bearer ${keyField.value.trim()}`);
  return new Request(url, { method: form.dataset.method, headers, body, cache: 'no-store' });
}

async function present(response) {
  const disposition = response.headers.get('Content-Disposition');
  if (disposition) return [save(await response.blob(), filenameIn(disposition))];

  const text = await response.text();
  if (!response.headers.get('Content-Type')?.includes('json')) return [element('pre', text)];
  const reply = JSON.parse(text);
  const shown = element('pre', JSON.stringify(reply, null, 2));
  if (response.status !== 201) return [shown];
  for (const field of document.querySelectorAll('input[name=id]')) field.value = reply.id;
  return [shown, element('a', 'Follow the link', { href: reply.url })];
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
