// Draws the text of EXPLAIN as chains of steps. A line or a figure that it does not know is shown as it stands.

import {brief, count, faint, html, time} from './common.js';

// Each step by the words that it starts with, and its colour.
const kinds = [
  [/^(scan|seek)\b/, 'reads'],
  [/^(walk|follow|probe|take the row)\b/, 'rpk'],
  [/^(hash join|build hash table|look up|left join|join)\b/, 'joins'],
  [/^(reduce|window)\b/, 'reduces'],
  [/^(filter|set bits|keep|finish|output|count)\b/, 'other'],
];

const legend = {reads: 'reads a table', rpk: 'joins by RPK list or link', joins: 'other join', reduces: 'aggregates'};

// What one chain makes and another uses.
const inputs = /\b(bitmap \d+|hash table \d+|exchange \d+|part\d+)\b/;

function parseStep(text, figures) {
  const [pattern, kind] = kinds.find(([start]) => start.test(text)) ?? [figures !== undefined && /^\S*/, 'other'];
  if (!pattern) return null;
  const [verb] = text.match(pattern);
  const step = {kind, verb, detail: text.slice(verb.length).replace(/^:? ?/, ''), others: []};
  for (const figure of figures?.split(', ') ?? []) {
    const [, name, value] = figure.match(/^(expected|rows) (\d+)$/) ?? [];
    if (name) step[name] = Number(value);
    else if (/^[\d.]+ ms$/.test(figure)) step.ms = parseFloat(figure);
    else step.others.push(figure);
  }
  return step;
}

// parse returns the notes on the whole plan, and its headings, each with the steps and notes under it.
function parse(lines) {
  const notes = [], blocks = [];
  for (const line of lines) {
    const depth = line.search(/\S/), block = blocks.findLast(b => b.depth < depth);
    const [, text = line.trim(), figures] = line.trim().match(/^([^]*)  \[([^[\]]*)\]$/) ?? [];
    const step = block && parseStep(text, figures);
    if (text.endsWith(':')) blocks.push({title: text.slice(0, -1), figures, depth, steps: [], notes: []});
    else if (step) block.steps.push(step);
    else if (text) (block?.notes ?? notes).push(line.trim());
  }
  return {notes, blocks};
}

const withInputs = text => text.split(inputs).map((piece, i) => i % 2 ? html('span', {class: 'input'}, piece) : piece);

// An arrow is as thick as the square root of its rows, since those span many powers of ten.
function arrow(step, mostRows) {
  const rows = step.rows ?? step.expected;
  return html('div', {class: 'flow', title: rows !== undefined && `${count(rows)} rows`},
    html('b', {}, rows !== undefined && (step.rows === undefined ? '~' : '') + brief(rows)),
    html('i', {style: {height: `${10 + 22 * Math.sqrt((rows ?? 0) / mostRows)}px`}}));
}

function box(step, totalMS) {
  const click = event => event.currentTarget.classList.toggle('whole');
  const figures = [step.rows !== undefined && `rows ${count(step.rows)}`, step.expected !== undefined && `expected ${count(step.expected)}`];
  return html('div', {class: `step ${step.kind}`, title: step.detail, click},
    html('div', {class: 'verb'}, html('strong', {}, step.verb), step.ms !== undefined && html('span', {class: 'ms'}, time(step.ms))),
    html('div', {class: 'detail'}, withInputs(step.detail)),
    html('div', {class: 'figures'}, [...figures, ...step.others].map(text => text && html('span', {}, text))),
    step.ms !== undefined && html('div', {class: 'share'}, html('i', {style: {width: `${100 * step.ms / totalMS}%`}})));
}

export function drawPlan(lines) {
  const {notes, blocks} = parse(lines), steps = blocks.flatMap(block => block.steps);
  const mostRows = steps.reduce((most, step) => Math.max(most, step.rows ?? step.expected ?? 0), 1);
  const totalMS = steps.reduce((sum, step) => sum + (step.ms ?? 0), 0) || 1;
  const chain = ({steps}) => html('div', {class: 'chain'},
    steps.map((step, i) => html('div', {class: 'link'}, box(step, totalMS), i < steps.length - 1 && arrow(step, mostRows))));
  return html('div', {class: 'card plan'},
    html('div', {class: 'legend'}, Object.entries(legend).map(([kind, text]) => html('span', {class: kind}, text))),
    blocks.map(block => html('div', {class: block.steps.length ? 'block' : 'block part', style: {marginLeft: `${6 * block.depth}px`}},
      html('h3', {}, withInputs(block.title), ' ', faint(block.figures)),
      block.notes.map(note => html('p', {class: 'faint'}, note)), block.steps.length > 0 && chain(block))),
    html('div', {class: 'notes faint'}, notes.map(note => html('p', {}, note))),
    html('details', {}, html('summary', {}, 'As text'), html('pre', {}, lines.join('\n'))));
}
