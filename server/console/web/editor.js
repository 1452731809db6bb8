// The editor is a plain text area, whose own text is transparent, over a coloured copy.

import {byID, fill, html} from './common.js';

const keywords = new Set(`add all alter analyze and as asc begin between by cascade case cast check commit conflict constraint create
  cross date default delete desc distinct drop else end except exists explain false filter foreign from full group having ilike in index
  inner insert intersect interval into is join key lateral left like limit not null offset on or order outer over partition primary
  references returning right rollback select set show table then true truncate union unique update using vacuum values view when where
  window with`.split(/\s+/));

const tokens = /(--.*|\/\*[^]*?(?:\*\/|$))|('[^']*'?)|"[^"]*"?|(\b\d[\d.]*)|(\w+)|[^]/g;
const longestColoured = 30000;

export const editor = byID('sql');
const copy = byID('colours');

function colour() {
  const text = editor.value;
  const pieces = text.length > longestColoured ? [text] : [...text.matchAll(tokens)].map(([token, comment, string, number, word]) => {
    const kind = comment ? 'comment' : string ? 'string' : number ? 'literal' : keywords.has(word?.toLowerCase()) && 'keyword';
    return kind ? html('span', {class: kind}, token) : token;
  });
  fill(copy, pieces, '\n').normalize();
  copy.scrollTop = editor.scrollTop;
  // The text outlives a reload, but a password does not.
  const isKept = text.length <= longestColoured && !/password/i.test(text);
  sessionStorage.setItem('sql', isKept ? text : '');
}

// setText can be undone, as typing can.
export function setText(text) {
  editor.focus();
  editor.select();
  if (!document.execCommand('insertText', false, text)) editor.value = text;
  colour();
}

// chosen returns the selection, or else all the text, and where that starts.
export function chosen() {
  const {value, selectionStart: start, selectionEnd: end} = editor;
  return start < end ? {sql: value.slice(start, end), start} : {sql: value, start: 0};
}

// pointAt returns the line of an index, with a mark under it. It puts the caret there, unless that would
// drop a selection: the next run would then be of all the text.
export function pointAt(index) {
  editor.focus();
  if (editor.selectionStart === editor.selectionEnd) editor.setSelectionRange(index, index);
  const above = editor.value.slice(0, index).split('\n');
  const head = `LINE ${above.length}: ${above.at(-1).slice(-60).replaceAll('\t', ' ')}`;
  return `${head}${editor.value.slice(index, index + 60).split('\n')[0]}\n${' '.repeat([...head].length)}^`;
}

editor.value = sessionStorage.getItem('sql') ?? '';
editor.addEventListener('input', colour);
editor.addEventListener('scroll', () => copy.scrollTop = editor.scrollTop);
colour();
