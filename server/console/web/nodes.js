// The nodes view: the calls in hand, the members, and where each split lies. It keeps itself up to date.

import {byID, call, count, counted, faint, fill, html, problem, size, table, time} from './common.js';

export function showNodes(signal) {
  poll('running', 1000, byID('running'), drawRunning, signal);
  poll('nodes', 3000, byID('cluster'), drawCluster, signal);
}

async function poll(route, pause, place, draw, signal) {
  while (!signal.aborted) {
    try {
      if (!document.hidden) fill(place, draw(await call(route, {}, signal)));
    } catch (error) {
      if (!signal.aborted) fill(place, problem(error.message));
    }
    await new Promise(resume => setTimeout(resume, pause));
  }
}

// A call keeps its button, so that a click is not lost when the list is drawn again.
let buttons = new Map();

function cancelButton(id) {
  const click = ({target}) => {
    target.disabled = true;
    call('cancel', {id}).catch(error => target.replaceWith(faint(error.message)));
  };
  return buttons.get(id) ?? html('button', {class: 'danger cancel', click}, 'Cancel');
}

function drawRunning(calls) {
  buttons = new Map(calls.map(({id}) => [id, cancelButton(id)]));
  if (!calls.length) return html('p', {class: 'card empty faint'}, 'Nothing is running.');
  return table(['', '#Time', 'User', 'Statement'], calls.map(c =>
    [buttons.get(c.id), time(c.ms), c.user || faint('none'), html('code', {}, c.kind !== 'sql' && `${c.kind} `, c.text)]));
}

// Neighbours differ by the golden angle.
const colourOf = node => `oklch(0.66 0.12 ${(185 + 137.5 * node) % 360})`;

function drawCluster({nodes, tables, replicas, short, missing}) {
  const latest = Math.max(...nodes.map(node => node.version));
  const down = new Set(nodes.filter(node => !node.up).map(node => node.number));
  const state = replicas > 0 && `${counted(replicas, 'replica')}. ${counted(short, 'split')} with too few holders up, and ${count(missing)} with none.`;
  return [
    html('section', {}, html('h2', {}, 'Nodes ', faint(state)), html('div', {class: 'members'}, nodes.map(node =>
      html('div', {class: 'card member', style: {borderTopColor: colourOf(node.number)}},
        html('div', {class: 'heading'}, html('strong', {}, `Node ${node.number}`), faint(node.role),
          html('span', {class: 'tools'}, html('span', {class: node.up ? 'badge' : 'badge down'}, node.up ? 'up' : 'down'))),
        html('code', {}, node.address),
        faint(`version ${count(node.version)}`, node.version < latest && `, ${count(latest - node.version)} behind`),
        faint(`${counted(node.splits, 'split')}, ${size(node.bytes)}`))))),
    tables && html('section', {}, html('h2', {}, 'Splits ', faint(replicas > 0 && 'Each has a stripe for every node that holds it.')), table(
      ['Table', '#Rows', '#Not vacuumed', '#On disk', '#Splits', ''],
      tables.map(t => [t.name, count(t.rows), count(t.changed), size(t.bytes), count(t.count), drawSplits(t, down)]))),
  ];
}

function drawSplits({splits, count: all}, down) {
  const draw = ({id, rows, bytes, holders}) => html('span',
    {class: 'split', title: `split ${id}: ${counted(rows, 'row')}, ${size(bytes)}${holders ? `, on the nodes ${holders.join(', ')}` : ''}`},
    (holders ?? [0]).map(node => html('i', {class: down.has(node) && 'down', style: {background: colourOf(node)}})));
  return html('div', {class: 'splits'}, splits?.map(draw), splits?.length < all && faint(`and ${count(all - splits.length)} more`));
}
