// The panel that shows one row, the rows that it refers to, and its RPK lists.

import {byID, call, counted, faint, fill, html, problem} from './common.js';
import {cell, grid} from './grid.js';

const panel = byID('inspector');
let leaving = new AbortController();

function close() {
  leaving.abort();
  panel.hidden = true;
}

// inspect hands a whole list's query to openQuery. Back is null, or returns to the row before.
export async function inspect(table, key, openQuery, back = null) {
  leaving.abort();
  leaving = new AbortController();
  const follow = (nextTable, nextKey) => inspect(nextTable, nextKey, openQuery, () => inspect(table, key, openQuery, back));
  const heading = html('div', {class: 'heading'},
    back && html('button', {class: 'back', click: back}, 'Back'),
    html('h2', {}, `${table} `, faint(key.join(', '))),
    html('span', {class: 'tools'}, html('button', {class: 'close', click: close}, 'Close')));
  fill(panel, heading, faint('Reading…')).hidden = false;
  try {
    const {row, lists} = await call('row', {table, key}, leaving.signal);
    fill(panel, heading,
      html('dl', {}, row.columns.map((column, c) => [html('dt', {title: column.type}, column.name), html('dd', {}, cell(row, row.rows[0], c, follow))])),
      html('h3', {}, 'Referred to by'),
      lists?.map(list => showList(list, follow, openQuery)) ?? faint('No foreign key refers to this table.'));
  } catch (error) {
    if (error.name !== 'AbortError') fill(panel, heading, problem(error.message));
  }
}

function showList(list, follow, openQuery) {
  const shown = list.first.rows?.length ?? 0;
  return html('section', {class: 'list'},
    html('div', {class: 'heading'},
      html('strong', {}, list.table), faint(`(${list.columns.join(', ')})`), html('span', {class: 'badge'}, counted(list.length, 'row')),
      html('span', {class: 'tools'}, shown < list.length && html('button', {click: () => openQuery(list.sql)}, 'Query all'))),
    shown > 0 && grid(list.first, follow));
}

addEventListener('keydown', event => event.key === 'Escape' && close());
