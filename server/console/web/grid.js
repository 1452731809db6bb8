// Draws a result's rows. Its links tell which cells hold keys; follow is given a table and a key.

import {html} from './common.js';

const keyIn = (row, link) => link.columns.map(c => row[c]);

const usable = (result, row) => (result.links ?? []).filter(link => !keyIn(row, link).includes(null));

// cell leads to the row that it is the narrowest key of.
export function cell(result, row, c, follow) {
  if (row[c] === null) return html('span', {class: 'null'}, 'NULL');
  const [link] = usable(result, row).filter(l => l.columns.includes(c))
    .sort((a, b) => a.columns.length - b.columns.length || a.isOwn - b.isOwn);
  if (!link) return row[c];
  const click = event => {
    event.stopPropagation();
    follow(link.table, keyIn(row, link));
  };
  return html('button', {class: 'key', title: `Open this row of ${link.table}`, click}, row[c]);
}

function line(result, row, follow) {
  const links = usable(result, row), link = links.find(l => l.isOwn) ?? links[0];
  // The end of a drag over some text is a click too.
  const click = link && (() => getSelection().toString() || follow(link.table, keyIn(row, link)));
  return html('tr', {class: link && 'opens', click}, row.map((value, c) =>
    html('td', {class: result.columns[c].isNumber && 'number', title: value?.length > 40 && value}, cell(result, row, c, follow))));
}

export function grid(result, follow) {
  return html('div', {class: 'card scrolls grid'}, html('table', {},
    html('thead', {}, html('tr', {}, result.columns.map(column => html('th', {class: column.isNumber && 'number', title: column.type}, column.name)))),
    html('tbody', {}, result.rows?.map(row => line(result, row, follow)))));
}
