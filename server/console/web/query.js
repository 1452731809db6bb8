// The query view: the list of tables, running what the editor holds, and the results.

import {brief, byID, call, count, counted, faint, fill, html, post, problem, time} from './common.js';
import {chosen, editor, pointAt, setText} from './editor.js';
import {grid} from './grid.js';
import {inspect} from './inspector.js';
import {drawPlan} from './plan.js';
import {outcomeOf, runOnce, unfinishedRun} from './run.js';

const output = byID('output');
// running is null, or aborts the request in hand. The server stops a statement whose request has gone.
let running = null;

export async function showQuery() {
  const entry = (t, note) => html('button', {title: t.name, click: () => browse(t)}, html('span', {}, t.name), faint(note));
  try {
    const {tables, views, foreign, user, version} = await call('schema');
    fill(byID('about'), user && `${user} · `, version);
    fill(byID('tables'),
      html('h2', {}, 'Tables'), tables?.map(t => entry(t, brief(t.rows))) ?? html('p', {class: 'faint'}, 'None yet. Use CREATE TABLE, or rpkdb load.'),
      views && [html('h2', {}, 'Views'), views.map(v => entry(v, ''))],
      foreign && [html('h2', {}, 'In HBase'), foreign.map(t => entry(t, ''))]);
  } catch (error) {
    fill(byID('tables'), problem(error.message));
  }
}

export const browse = table => openQuery(`SELECT * FROM ${table.sql} LIMIT 100`);

function openQuery(sql) {
  location.hash = '#query';
  byID('query-view').hidden = false;
  setText(sql);
  run(false);
}

// alone does one piece of work at a time, with the Stop button, and shows its failure in place.
async function alone(place, work) {
  if (running) return;
  const showBusy = () => {
    byID('stop').hidden = !running;
    byID('run').disabled = byID('explain').disabled = output.ariaBusy = !!running;
  };
  running = new AbortController();
  showBusy();
  try {
    await work(running.signal);
  } catch (error) {
    fill(place, problem(error.name === 'AbortError' ? 'Stopped.' : error.message));
  }
  running = null;
  showBusy();
  place.lastElementChild?.scrollIntoView({block: 'nearest'});
}

function run(explain) {
  const {sql, start} = chosen(), before = editor.value;
  return alone(output, async signal => {
    const response = await runOnce({sql, explain}, signal);
    if (response.at >= 0 && editor.value === before) response.error += `\n${pointAt(start + response.at)}`;
    report(response);
  });
}

function report({cause, results, error, verdict, unknown, ticket}) {
  if (results && cause && !error) verdict = 'The run had reached its end.';
  if (unknown) verdict = 'It is not known what was committed. Look at the data before you run it again.';
  fill(output, results?.map(section), cause && html('p', {class: 'notice'}, cause), (error || unknown) && problem(error || unknown),
    verdict && html('p', {class: 'verdict', role: 'status'}, verdict),
    unknown && html('button', {class: 'ask-again', click: () => askAgain(ticket, cause)}, 'Ask the server again'),
    !results && !error && !verdict && faint('There is no statement to run.'));
  showQuery();
}

const askAgain = (ticket, cause) => alone(output, async () => report({cause, ...await outcomeOf(ticket)}));

const isPlan = result => result.tag === 'EXPLAIN' || result.more && result.columns[0].name === 'QUERY PLAN';
const planOf = result => drawPlan(result.rows.map(([line]) => line));

function section(result) {
  const notices = result.notices?.map(text => html('p', {class: 'notice'}, `NOTICE: ${text}`));
  const heading = (text, ...tools) => html('div', {class: 'heading'}, html('strong', {}, text), faint(time(result.ms)), tools);
  const fate = result.fate && html('span', {class: `badge fate ${result.fate === 'committed' ? '' : 'down'}`}, result.fate);
  if (!result.columns) {
    return html('section', {class: 'result'}, heading(result.tag || 'SELECT', fate, result.lostRows && faint('Its rows were not received.')), notices);
  }
  if (isPlan(result)) return html('section', {class: 'result'}, heading('Plan'), notices, planOf(result));
  const rows = result.rows?.length ?? 0;
  const extra = html('div', {class: 'extra'});
  const tools = result.again && [
    result.tag !== 'SHOW' && html('button', {class: 'show-plan', click: () => togglePlan(result, extra)}, 'Plan'),
    html('button', {class: 'download', click: () => download(result, extra)}, 'Download CSV'),
  ];
  return html('section', {class: 'result'},
    heading(result.more ? `The first ${count(rows)} rows` : counted(rows, 'row'), fate,
      faint(!result.again && result.tag, result.links && 'Click a row or a key to follow it.'), html('span', {class: 'tools'}, tools)),
    notices, grid(result, (table, key) => inspect(table, key, openQuery)), extra);
}

function togglePlan(result, place) {
  if (place.querySelector('.plan')) return fill(place);
  return alone(place, async signal => {
    const {results, error} = await call('run', {sql: result.again, explain: true}, signal);
    fill(place, error ? problem(error) : planOf(results.at(-1)));
  });
}

function download(result, place) {
  return alone(place, async signal => {
    const response = await post('csv', {sql: result.again}, signal);
    const file = await response.blob().catch(cause => {
      throw signal.aborted ? cause : new Error('The query or the connection failed part of the way through. Nothing was saved.');
    });
    const link = html('a', {href: URL.createObjectURL(file), download: 'result.csv'});
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  });
}

// A run may end between the clicks of a double click, or while a key is held.
for (const [id, explain] of [['run', false], ['explain', true]]) {
  byID(id).addEventListener('click', event => event.detail <= 1 && run(explain));
  byID(id).addEventListener('keydown', event => event.key === 'Enter' && event.repeat && event.preventDefault());
}
byID('stop').addEventListener('click', () => running.abort());
editor.addEventListener('keydown', event => {
  if (event.key === 'Enter' && (event.ctrlKey || event.metaKey)) {
    event.preventDefault();
    if (!event.repeat) run(event.shiftKey);
  }
});

const unfinished = unfinishedRun();
if (unfinished) askAgain(unfinished, 'The page was reloaded before the reply came.');
