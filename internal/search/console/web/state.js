// The page's state is its URL: the API's filters, and which panel is open.

import { $, el, text } from './dom.js';
import { isTimeKey, keyOf, not, opposite, withoutNot } from './keys.js';

const panelKeys = ['event', 'eventService', 'request', 'sinks'];

export const current = () => new URLSearchParams(location.search);
export const onChange = (listener) => window.addEventListener('popstate', listener);

// filters returns all but the panel's keys. One that is mistyped goes to the API too, which says so.
export const filters = () => [...current()].filter(([key, value]) => value && !panelKeys.includes(key) && !isTracking(key))
  .map(([key, value]) => [keyOf(key) ?? key, value]);

// Mail and chat programs add these to links.
const isTracking = (key) => /^(utm_\w+|fbclid|gclid)$/.test(key);

function navigate(params) {
  if (`${params}` === `${current()}`) return;
  history.pushState(null, '', params.size ? `?${params}` : location.pathname);
  window.dispatchEvent(new PopStateEvent('popstate'));
}

// setFilters replaces all filters, as one step of the history.
export function setFilters(pairs) {
  const coversResults = getComputedStyle($('panel')).position === 'fixed'; // as on a phone
  const panel = coversResults ? [] : [...current()].filter(([key]) => panelKeys.includes(key));
  navigate(new URLSearchParams([...pairs.filter(([, value]) => value), ...panel]));
}

export const without = (pairs, ...keys) => pairs.filter(([key]) => !keys.includes(key));

// withFilters returns the pairs after some are added. What is excluded adds up. What is asked
// for replaces what was asked for under that key before, and either one undoes its opposite.
export function withFilters(pairs, added) {
  const takesOneValue = (key) => isTimeKey(key) || withoutNot(key) === 'violations';
  const gives = ([key, value], [newKey, newValue]) =>
    (key === newKey && (!key.startsWith(not) || takesOneValue(key) || value === newValue)) || (key === opposite(newKey) && value === newValue);
  return [...pairs.filter((pair) => !added.some((other) => gives(pair, other))), ...added];
}

// go sets the given filters, or removes those with no value.
export const go = (changes) => setFilters(withFilters(filters(), Object.entries(changes)));
export const clearFilters = () => setFilters([]);

function setPanel(pairs) {
  navigate(new URLSearchParams([...without([...current()], ...panelKeys), ...pairs]));
}

export const openPanel = (key, value) => setPanel([[key, value]]);
export const closePanel = () => setPanel([]);
// Two services may use the same id.
export const openEvent = ({ id, service }) => setPanel([['event', text(id)], ['eventService', text(service)]]);

// The index compares the first KiB of a value, and the API takes four.
const asValue = (value) => [...text(value)].slice(0, 1024).join('');

function filterButton(spec, props, key, value, label) {
  const button = el(spec, props, label);
  button.addEventListener('click', (event) => {
    event.stopPropagation();
    go({ [key]: asValue(value) });
  });
  return button;
}

// filterLink shows a value that filters the events when it is clicked.
export function filterLink(key, value, label = value) {
  if (!text(value)) return text(label);
  return filterButton('button.value', { title: `Filter by ${key}: ${text(value)}` }, key, value, text(label));
}

// filterChoice is a filterLink with a button beside it that excludes the value.
export function filterChoice(key, value, label = value) {
  if (!text(value)) return text(label);
  const what = `Exclude ${key}: ${text(value)}`;
  return el('span.choice', {}, filterLink(key, value, label), filterButton('button.exclude', { title: what, ariaLabel: what }, not + key, value, ''));
}
