// The search box, the time range and the filter chips.

import { detailNames, setUpCompletion } from './complete.js';
import { $, el, stamp, zone } from './dom.js';
import { filterKeys, filtersOf, isTimeKey, nearestKey, not, parseSearch, takesName, withoutNot } from './keys.js';
import { clearFilters, current, filters, go, setFilters, withFilters, without } from './state.js';

const ranges = [...$('range').options].map((option) => option.value);

export function setUpFilters() {
  $('add-key').append(...Object.keys(filterKeys).map((key) => el('option', { value: key }, key.replace(/\.$/, ''))));
  const showExample = () => ($('add-value').placeholder = filterKeys[$('add-key').value]);
  $('add-key').addEventListener('change', showExample);
  $('add-value').addEventListener('input', () => $('add-value').setCustomValidity(''));
  showExample();
  onSubmit('add', addFilter);
  onSubmit('search', () => search(parseSearch($('q').value, detailNames)));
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
  go(Object.fromEntries([withZone([(event.submitter?.id === 'add-not' ? not : '') + key, value])]));
  $('add-value').value = '';
}

// search runs nothing while a part is not understood. Whatever that found would look like an answer.
function search(parts) {
  const unknown = parts.find((part) => part.unknown);
  if (unknown) return explainUnknown(parts, unknown);
  if (parts.some((part, i) => part.isOr && part.key !== parts[i - 1]?.key)) {
    return hint('Nothing was searched: OR works between words, or between values of one key, as in ', el('code', {}, 'user:ann OR user:bo'), '.');
  }
  setFilters(withFilters(without(filters(), 'word'), filtersOf(parts).map(withZone)));
  return showFilters(); // also if they are the same as before
}

// withZone reads a time that has no zone as the table shows it.
function withZone([key, value]) {
  const [, date, time] = (isTimeKey(key) && value.match(/^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?))?$/)) || [];
  const moment = new Date(`${date}T${time ?? '00:00'}${zone.isLocal ? '' : 'Z'}`);
  const isReal = !Number.isNaN(moment.getTime()) && stamp(moment, 10) === date;
  return [key, isReal && (time || zone.isLocal) ? moment.toISOString() : value];
}

function hint(...nodes) {
  $('hint').hidden = false;
  $('hint').replaceChildren(el('span', {}, nodes));
}

function explainUnknown(parts, wrong) {
  const negation = wrong.unknown.startsWith(not) ? not : '';
  const name = withoutNot(wrong.unknown);
  const offer = (key, value, label = `${negation}${key}:${value}`) =>
    el('button', { onclick: () => search(parts.map((part) => (part === wrong ? { key: negation + key, value, isOr: wrong.isOr } : part))) }, label);
  const isPath = /^(subject|target|http)\./.test(name) || ['id', 'runId', 'seq', 'level', 'msg'].includes(name);
  const meant = isPath ? [`field.${name}`] : [nearestKey(name), `details.${name}`].filter(Boolean);
  hint('There is no filter ', el('code', {}, `${name}:`), ', so nothing was searched. Try ',
    meant.map((key) => [offer(key, wrong.value), ' ']), 'or ', offer('word', wrong.part, 'take it as a word'));
}

function chip([key, value]) {
  const isTime = isTimeKey(key) && /^\d{4}-\d\d-\d\d($|T.*(Z|[+-]\d\d:\d\d)$)/.test(value);
  const remove = () => setFilters(filters().filter((pair) => pair[0] !== key || pair[1] !== value));
  return el(key.startsWith(not) ? 'li.chip.not' : 'li.chip', {},
    el('span.muted', {}, key.startsWith(not) ? `not ${withoutNot(key)}` : key),
    el('span.chip-value', {}, isTime ? `${stamp(value, 19)} ${zone.nameAt(value)}` : value),
    el('button', { ariaLabel: `Remove the filter ${key}`, onclick: remove }, '✕'));
}

// asTyped quotes a word that the box would read as something else.
const asTyped = (word) => (parseSearch(word, detailNames)[0]?.key === 'word' ? word : `"${word}"`);

export function showFilters() {
  const params = current();
  const since = params.get('since') ?? '';
  const preset = ranges.includes(since) && !params.get('until');
  $('q').value = params.getAll('word').map((words) => words.split(' ').map(asTyped).join(' ')).join(' OR ');
  $('hint').hidden = true;
  $('range').value = preset ? since : 'custom';
  const chips = filters().filter(([key]) => key !== 'since' || !preset).map(chip);
  if (chips.length > 1) chips.push(el('li', {}, el('button.quiet', { onclick: clearFilters }, 'Clear all')));
  $('chips').replaceChildren(...chips);
}
