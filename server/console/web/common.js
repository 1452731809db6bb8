// What every view uses: calls to the server, making elements, and wording figures.

export async function post(route, request, signal) {
  // An address that holds a user and a password would be refused as a base.
  const response = await fetch(`${location.origin}${location.pathname}api/${route}`, {
    method: 'POST', headers: {'Content-Type': 'application/json'}, body: JSON.stringify(request), signal,
  }).catch(cause => {
    throw cause.name === 'AbortError' ? cause : new Error('The server does not answer.', {cause});
  });
  if (!response.ok) throw new Error((await response.text()).trim());
  return response;
}

export const call = async (route, request = {}, signal) => (await post(route, request, signal)).json();

export const byID = id => document.getElementById(id);

// Strings become text nodes, so nothing that the database holds is ever read as HTML.
export function fill(parent, ...children) {
  parent.replaceChildren();
  for (const child of children.flat(Infinity)) {
    if (child || child === 0) parent.append(child);
  }
  return parent;
}

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') node.addEventListener(name, value);
    else if (name === 'style') Object.assign(node.style, value);
    else if (value || value === 0) node.setAttribute(name, value);
  }
  return fill(node, children);
}

export const html = (tag, attributes = {}, ...children) => build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

export const problem = text => html('p', {class: 'problem', role: 'alert'}, text);

export const faint = (...children) => html('span', {class: 'faint'}, children);

// A heading that starts with # is that of a column of numbers.
export function table(headings, rows) {
  const kinds = headings.map(heading => heading.startsWith('#') && 'number');
  return html('div', {class: 'card scrolls'}, html('table', {},
    html('thead', {}, html('tr', {}, headings.map((heading, i) => html('th', {class: kinds[i]}, heading.replace(/^#/, ''))))),
    html('tbody', {}, rows.map(row => html('tr', {}, row.map((cell, i) => html('td', {class: kinds[i]}, cell)))))));
}

export const count = n => Number(n).toLocaleString('en');

export const counted = (n, noun) => `${count(n)} ${noun}${Number(n) === 1 ? '' : 's'}`;

export const brief = n => n.toLocaleString('en', {notation: 'compact', maximumSignificantDigits: 3});

export function size(bytes) {
  const power = Math.max(0, Math.floor(Math.log2(bytes) / 10));
  return `${(bytes / 1024 ** power).toFixed(power && 1)} ${['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'][power]}`;
}

export const time = ms => ms < 1000 ? `${ms.toFixed(ms < 1 ? 3 : ms < 10 ? 2 : 1)} ms` : `${(ms / 1000).toFixed(1)} s`;
