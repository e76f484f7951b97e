import { readPackageFile } from '../../src/base/package.js';
import { Html, html, prose } from '../pages/html.js';
import { hashOf } from '../pages/policy.js';
import type { Description, Example, Operation, Parameter, Schema } from './types.js';

export interface Page {
  html: string;
  /** A Content-Security-Policy that lets the page run its own script and call its own server. */
  policy: string;
}

interface Route extends Operation {
  method: string;
  path: string;
}

/** One document with nothing to fetch and only relative links, so it works under any prefix. */
export function renderPage({ info, paths, components }: Description): Page {
  const style = readPackageFile('public/docs.css');
  const script = readPackageFile('public/docs.js');
  const icon = `data:image/svg+xml,${encodeURIComponent(readPackageFile('public/icon.svg'))}`;
  const routes = listRoutes(paths);
  const schemas = Object.entries(components.schemas);
  const page = html`<!doctype html>
<html lang="en">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <title>${info.title} API</title>
  <link rel="icon" href="${icon}">
  <style>${new Html(style)}</style>
</head>
<body>
  <nav>
    <a class="brand" href="#top"><img src="${icon}" alt="">${info.title}</a>
    <details open><summary>Contents</summary>
    <h2>Routes</h2>
    ${routes.map((route) => html`<a href="#${route.operationId}">${signature(route)}</a>`)}
    <h2>Objects</h2>
    ${schemas.map(([name]) => html`<a href="#${name}">${name}</a>`)}
    </details>
  </nav>
  <main id="top">
    <h1>${info.summary}</h1>
    <p>${prose(info.description)}</p>
    <p>Version ${info.version} · <a href="openapi.yaml">openapi.yaml</a></p>
    <label class="key">API key, if this server asks for one
      <input id="key" class="secret" autocomplete="off" spellcheck="false">
    </label>
    ${routes.map(routeSection)}
    ${schemas.map(([name, schema]) => schemaSection(name, schema))}
  </main>
  <script type="module">${new Html(script)}</script>
</body>
</html>`;
  const policy = `default-src 'none'; connect-src 'self'; img-src data:; style-src ${hashOf(style)}; script-src ${hashOf(script)}; frame-ancestors 'none'`;
  return { html: page.text, policy };
}

function listRoutes(paths: Description['paths']): Route[] {
  const routes = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ ...operation, method, path })),
  );
  return routes.filter(({ method, path }) => method !== 'head' && path !== '/docs');
}

function signature({ method, path }: Route): Html {
  return html`<b class="method ${method}">${method}</b><code>${path}</code>`;
}

function routeSection(route: Route): Html {
  const { parameters = [], requestBody, responses } = route;
  const required = parameters.filter((parameter) => parameter.required);
  const optional = parameters.filter((parameter) => !parameter.required);
  const examples = requestBody?.content['application/json']?.examples;
  const replies = Object.entries(responses).map(
    ([status, reply]) => html`<tr><th>${status}</th><td>${prose(reply.description)}</td></tr>`,
  );
  return html`<section id="${route.operationId}">
  <h2>${route.summary}</h2>
  <p class="signature">${signature(route)}</p>
  ${route.description && html`<p>${prose(route.description)}</p>`}
  <form data-method="${route.method}" data-path="${route.path}">
    ${required.map(input)}
    ${optional.length > 0 && html`<details><summary>Options</summary>${optional.map(input)}</details>`}
    ${examples && manifestEditor(Object.values(examples))}
    <button>Send</button>
    <output></output>
  </form>
  <details><summary>Replies</summary><table>${replies}</table></details>
</section>`;
}

function input({ name, in: place, description, schema }: Parameter): Html {
  const fallback = String(schema.default ?? '');
  const choices = schema.enum ?? (schema.type === 'boolean' ? [true, false] : undefined);
  const options = choices?.map((choice) => html`<option>${String(choice)}</option>`);
  const control = options
    ? html`<select name="${name}" data-in="${place}"><option></option>${options}</select>`
    : html`<input name="${name}" data-in="${place}" placeholder="${fallback}" autocomplete="off">`;
  return html`<label class="field"><code>${name}</code>${control}<small>${prose(description)}</small></label>`;
}

function manifestEditor(examples: Example[]): Html {
  const toText = (example?: Example): string => JSON.stringify(example?.value, null, 2);
  const options = examples.map(
    (example) => html`<option value="${toText(example)}">${example.summary}</option>`,
  );
  return html`<p class="examples"><a href="#Manifest">Manifest</a>
  <select aria-label="Example" data-examples>${options}</select></p>
<textarea aria-label="Manifest" rows="17" spellcheck="false">${toText(examples[0])}</textarea>`;
}

function schemaSection(name: string, { description, properties = {} }: Schema): Html {
  return html`<section id="${name}">
  <h2>${name}</h2>
  <p>${prose(description)}</p>
  <table>${fieldRows(properties, '')}</table>
</section>`;
}

function fieldRows(fields: Record<string, Schema>, prefix: string): Html[] {
  return Object.entries(fields).flatMap(([name, field]) => [
    html`<tr><th><code>${prefix}${name}</code></th><td>${prose(field.description)}<small>${facts(field)}</small></td></tr>`,
    ...fieldRows(field.properties ?? {}, `${prefix}${name}.`),
  ]);
}

function facts(field: Schema): string {
  const show = (value: unknown): string => JSON.stringify(value);
  const kinds = field.enum?.map(show) ?? [field.type].flat();
  const example = field.examples ? ` · such as ${show(field.examples[0])}` : '';
  return kinds.join(' | ') + example;
}
