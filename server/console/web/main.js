// Switches between the views. The address holds only a view's name, so no link can run a statement.

import {byID} from './common.js';
import {showNodes} from './nodes.js';
import {showQuery} from './query.js';
import {showSchema} from './schema.js';

const views = new Map([['#query', showQuery], ['#schema', showSchema], ['#nodes', showNodes]]);
let leaving = new AbortController();

function show() {
  const current = views.has(location.hash) ? location.hash : '#query';
  for (const link of document.querySelectorAll('nav a')) {
    link.ariaCurrent = link.hash === current ? 'page' : null;
    byID(`${link.hash.slice(1)}-view`).hidden = link.hash !== current;
  }
  leaving.abort();
  leaving = new AbortController();
  views.get(current)(leaving.signal);
}

addEventListener('hashchange', show);
show();
