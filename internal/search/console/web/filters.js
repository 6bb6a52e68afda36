// The search box, the time range and the filter chips.

import { setUpCompletion } from './complete.js';
import { $, el, stamp, zone } from './dom.js';
import { filterKeys, keyOf, nearestKey, not, parseSearch, takesName, withoutNot } from './keys.js';
import { clearFilters, current, filters, go, setFilters, withFilters, without } from './state.js';

const ranges = [...$('range').options].map((option) => option.value);

export function setUpFilters() {
  $('add-key').append(...Object.keys(filterKeys).map((key) => el('option', { value: key }, key.replace(/\.$/, ''))));
  const showExample = () => ($('add-value').placeholder = filterKeys[$('add-key').value]);
  $('add-key').addEventListener('change', showExample);
  $('add-value').addEventListener('input', () => $('add-value').setCustomValidity(''));
  showExample();
  onSubmit('add', addFilter);
  onSubmit('search', () => search(parseSearch($('q').value)));
  setUpCompletion($('q'), $('completions'));
  $('range').addEventListener('change', () => go({ since: $('range').value, until: '' }));
}

function onSubmit(id, action) {
  $(id).addEventListener('submit', (event) => {
    event.preventDefault();
    action(event);
  });
}

function addFilter(event) {
  let key = $('add-key').value;
  let value = $('add-value').value.trim();
  if (takesName(key)) {
    const parts = value.match(/^([^=:]+?)\s*[=:]\s*(.+)$/s);
    if (!parts) {
      $('add-value').setCustomValidity(`Give a name and a value, such as ${filterKeys[key]}`);
      $('add-value').reportValidity();
      return;
    }
    [key, value] = [key + parts[1], parts[2]];
  }
  go({ [(event.submitter?.id === 'add-not' ? not : '') + key]: value });
  $('add-value').value = '';
}

// search runs nothing while a key is unknown. As words it would find nothing, and that would look like an answer.
function search(typed) {
  $('hint').hidden = !typed.unknown.length;
  if (typed.unknown.length) return explainUnknown(typed);
  const words = typed.words.join(' ');
  $('q').value = words;
  return setFilters(withFilters(without(filters(), 'word'), [...typed.filters, ['word', words]]));
}

function explainUnknown(typed) {
  const [{ key, value, part }, ...unknown] = typed.unknown;
  const prefix = /^(not\.|-)/i.test(key) ? not : '';
  const name = key.replace(/^(not\.|-)/i, '');
  const asFilter = (meant) => el('button', { onclick: () => search({ ...typed, unknown, filters: [...typed.filters, [keyOf(prefix + meant), value]] }) },
    `${prefix}${meant}:${value}`);
  const near = nearestKey(key);
  const isPath = /^(subject|target|http)\./.test(name) || ['id', 'runId', 'seq', 'level', 'msg'].includes(name);
  $('hint').replaceChildren(el('span', {},
    'There is no filter ', el('code', {}, `${key}:`), ', so nothing was searched. Try ',
    isPath ? asFilter(`field.${name}`) : [near && [asFilter(near), ' '], asFilter(`details.${name}`)].flat(), ' or ',
    el('button', { onclick: () => search({ ...typed, unknown, words: [...typed.words, part] }) }, 'search for it as a word')));
}

function chip([key, value]) {
  const isTime = /^(not\.)?(since|until)$/.test(key) && value.includes('T');
  const remove = () => setFilters(filters().filter((pair) => pair[0] !== key || pair[1] !== value));
  return el(key.startsWith(not) ? 'li.chip.not' : 'li.chip', {},
    el('span.muted', {}, key.startsWith(not) ? `not ${withoutNot(key)}` : key),
    el('span.chip-value', {}, isTime ? `${stamp(value, 19)} ${zone.nameAt(value)}` : value),
    el('button', { ariaLabel: `Remove the filter ${key}`, onclick: remove }, '✕'));
}

export function showFilters() {
  const params = current();
  const since = params.get('since') ?? '';
  const preset = ranges.includes(since) && !params.get('until');
  $('q').value = params.getAll('word').map((words, i) => (i ? `word:"${words}"` : words)).join(' ');
  $('hint').hidden = true;
  $('range').value = preset ? since : 'custom';
  const chips = filters().filter(([key]) => key !== 'since' || !preset).map(chip);
  if (chips.length > 1) chips.push(el('li', {}, el('button.quiet', { onclick: clearFilters }, 'Clear all')));
  $('chips').replaceChildren(...chips);
}
