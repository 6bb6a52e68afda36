// The search box, the time range and the filter chips.

import { $, el, stamp } from './dom.js';
import { clearFilters, current, filterKeys, filters, go } from './state.js';

const ranges = [...$('range').options].map((option) => option.value);

export function setUpFilters() {
  $('add-key').append(...Object.keys(filterKeys).map((key) => el('option', { value: key }, key)));
  const showExample = () => ($('add-value').placeholder = filterKeys[$('add-key').value]);
  $('add-key').addEventListener('change', showExample);
  showExample();
  onSubmit('add', () => {
    go({ [$('add-key').value]: $('add-value').value.trim() });
    $('add-value').value = '';
  });
  onSubmit('search', () => {
    const changes = {};
    const rest = $('q').value.replace(/(?:^|\s)(\w+):(\S+)/g, (whole, key, value) => {
      if (!Object.hasOwn(filterKeys, key)) return whole;
      changes[key] = value;
      return '';
    });
    $('q').value = rest.trim();
    go({ q: rest.trim(), ...changes });
  });
  $('range').addEventListener('change', () => go({ since: $('range').value, until: '' }));
}

function onSubmit(id, action) {
  $(id).addEventListener('submit', (event) => {
    event.preventDefault();
    action();
  });
}

export function showFilters() {
  const params = current();
  const since = params.get('since') ?? '';
  const preset = ranges.includes(since) && !params.get('until');
  $('q').value = params.get('q') ?? '';
  $('range').value = preset ? since : 'custom';
  const chips = filters().filter(([key]) => key !== 'since' || !preset).map(([key, value]) => {
    const isTime = (key === 'since' || key === 'until') && value.includes('T');
    return el('li.chip', {},
      el('span.muted', {}, key), el('span.chip-value', {}, isTime ? stamp(value, 19) : value),
      el('button', { ariaLabel: `Remove the filter ${key}`, onclick: () => go({ [key]: '' }) }, '✕'));
  });
  if (chips.length > 1) chips.push(el('li', {}, el('button.quiet', { onclick: clearFilters }, 'Clear all')));
  $('chips').replaceChildren(...chips);
}
