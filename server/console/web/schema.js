// The schema view: tables as a graph of their foreign keys, from targets to references, and the RPK tables' sizes.

import {brief, byID, call, count, faint, fill, html, problem, size, svg, table} from './common.js';
import {layOut} from './layout.js';
import {browse} from './query.js';

const box = {width: 146, head: 32, line: 19, chars: 17}, label = {width: 84, height: 38};

export async function showSchema(signal) {
  const view = byID('schema-view');
  try {
    const {tables, keys} = await call('schema', {}, signal);
    fill(view, tables ? sections(tables, keys ?? []) : faint('There are no tables yet.'));
  } catch (error) {
    if (!signal.aborted) fill(view, problem(error.message));
  }
}

function sections(tables, keys) {
  const nodes = new Map(tables.map(t => [t.name, nodeOf(t, keys)]));
  for (const key of keys) key.fanOut = key.entries / (nodes.get(key.target).table.rows || 1);
  const edges = keys.filter(key => key.target !== key.table).map(key => ({key, label, from: nodes.get(key.target), to: nodes.get(key.table)}));
  const joined = new Set(edges.flatMap(edge => [edge.from, edge.to]));
  const apart = [...nodes.values()].filter(node => !joined.has(node));
  return [
    html('section', {},
      html('h2', {}, 'Keys ', faint('An arrow leads from a row to those that refer to it. It shows how many do on average, and the size of their lists.')),
      edges.length > 0 && html('div', {class: 'card scrolls'}, drawGraph([...joined], edges)),
      html('div', {class: 'apart'}, apart.map(node =>
        svg('svg', {class: 'graph', width: node.width + 2, height: node.height + 2}, drawNode({...node, x: node.width / 2 + 1, y: node.height / 2 + 1}))))),
    keys.length > 0 && html('section', {}, html('h2', {}, 'RPK tables'), table(
      ['Target', 'Reference', '#Entries', '#Mean fan-out', '#Longest list', '#Lists on disk', '#Links on disk'],
      keys.map(k => [k.target, referenceOf(k), count(k.entries), brief(k.fanOut), count(k.longest), size(k.listBytes), size(k.linkBytes)]))),
  ];
}

const referenceOf = key => `${key.table} (${key.columns.join(', ')})`;

// A node lists its table's key columns. One that refers to its own table says so, in place of an edge.
function nodeOf(t, keys) {
  const lines = (t.columns ?? []).flatMap(column => {
    const refers = keys.filter(key => key.table === t.name && key.columns.includes(column.name));
    const marks = [column.isPrimary && 'PK', refers.length > 0 && (refers.every(key => key.target === t.name) ? 'self' : 'FK')].filter(Boolean);
    return marks.length ? [{text: column.name, mark: marks.join(' ')}] : [];
  });
  const others = (t.columns?.length ?? 0) - lines.length;
  if (others > 0) lines.push({text: `${others} ${lines.length ? 'more' : others > 1 ? 'columns' : 'column'}`, isFaint: true});
  return {table: t, lines, width: box.width, height: box.head + box.line * lines.length + 10};
}

const clipped = (text, chars) => [...text].length > chars ? `${[...text].slice(0, chars - 1).join('')}…` : text;

function drawNode({table: t, lines, x, y, width, height}) {
  const open = () => browse(t), keydown = event => event.key === 'Enter' && open();
  const pair = (top, left, right, kind) =>
    [svg('text', {x: 10, y: top, class: kind}, left), svg('text', {x: width - 9, y: top, class: 'aside'}, right)];
  return svg('g', {class: 'table', transform: `translate(${x - width / 2} ${y - height / 2})`, tabindex: 0, role: 'button', click: open, keydown},
    svg('title', {}, [`${t.name}: ${count(t.rows)} rows`, ...(t.columns ?? []).map(c => `${c.name} ${c.type}`)].join('\n')),
    svg('rect', {width, height, rx: 8}), svg('path', {d: `M0 ${box.head}H${width}`}),
    pair(21, clipped(t.name, box.chars - 5), brief(t.rows), 'name'),
    lines.map((line, i) => pair(box.head + box.line * (i + 1) - 1, clipped(line.text, box.chars - (line.mark?.length ?? 0)), line.mark, line.isFaint && 'more')));
}

function drawEdge({key, path, isTurned}, edges) {
  // The edges that meet at one side of a node spread along it.
  const spread = (node, next, ofEdge) => {
    const others = edges.map(ofEdge).filter(([end]) => end === node).map(([, place]) => place).sort((a, b) => a.y - b.y);
    return node.y + (others.indexOf(next) - (others.length - 1) / 2) * Math.min(18, node.height / others.length);
  };
  const ys = path.map(place => place.y);
  ys[0] = spread(path[0], path[1], e => e.path.slice(0, 2));
  ys[path.length - 1] = spread(path.at(-1), path.at(-2), e => [e.path.at(-1), e.path.at(-2)]);
  // A curve runs on under a label, to be less steep.
  const reach = place => place.table || place.column % 2 === 0 ? place.width / 2 : 0;
  const d = path.slice(1).map((place, i) => {
    const from = path[i].x + reach(path[i]), to = place.x - reach(place), middle = (from + to) / 2;
    return `${i ? 'L' : 'M'}${from} ${ys[i]}C${middle} ${ys[i]} ${middle} ${ys[i + 1]} ${to} ${ys[i + 1]}`;
  }).join('');
  const {x, y} = path.at(-2);
  return svg('g', {class: 'edge'},
    svg('title', {}, `${key.target} to ${referenceOf(key)}\n${count(key.entries)} entries; the longest list has ${count(key.longest)}`),
    svg('path', {d, [isTurned ? 'marker-start' : 'marker-end']: 'url(#head)', 'stroke-width': 1.2 + Math.log10(1 + key.fanOut) * 0.7}),
    svg('rect', {x: x - 34, y: y - label.height / 2, width: 68, height: label.height, rx: 8}),
    svg('text', {x, y: y - 2, class: 'name'}, `× ${brief(key.fanOut)}`), svg('text', {x, y: y + 12, class: 'more'}, size(key.listBytes)));
}

function drawGraph(nodes, edges) {
  const {width, height} = layOut(nodes, edges);
  return svg('svg', {class: 'graph whole', viewBox: `0 0 ${width} ${height}`, style: {maxWidth: `${width * 1.1}px`, minWidth: `${width * 0.75}px`}},
    svg('marker', {id: 'head', viewBox: '0 0 10 10', refX: 9, refY: 5, markerWidth: 10, markerHeight: 10, markerUnits: 'userSpaceOnUse', orient: 'auto-start-reverse'},
      svg('path', {d: 'M0 0L10 5L0 10z'})),
    edges.map(edge => drawEdge(edge, edges)), nodes.map(drawNode));
}
