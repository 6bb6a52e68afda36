// The page's state is its URL: the API's filters, and which panel is open.

import { el, text } from './dom.js';

// Each filter, with an example of its value.
export const filterKeys = {
  action: 'auth.*', outcome: 'denied', subject: 'the subject’s id', target: 'the target’s id', workspaceId: 'id',
  requestId: 'id', sessionId: 'id', service: 'name', replicaId: 'name', method: 'POST', path: '/keys/k-1',
  pathPrefix: '/keys/', route: '/keys/{id}', status: '403 or 5xx', violations: 'true', header: 'name:value',
  since: '2026-01-31T09:00:00Z or 6h', until: '2026-01-31T10:00:00Z', q: 'any text',
};
const panelKeys = ['event', 'request', 'sinks'];

export const current = () => new URLSearchParams(location.search);
export const filters = () => [...current()].filter(([key, value]) => value && Object.hasOwn(filterKeys, key));
export const onChange = (listener) => window.addEventListener('popstate', listener);

// go sets the given keys, or removes those with no value, as one step of the history.
export function go(changes) {
  const params = current();
  for (const [key, value] of Object.entries(changes)) {
    if (value) params.set(key, value);
    else params.delete(key);
  }
  if (`${params}` === `${current()}`) return;
  history.pushState(null, '', params.size ? `?${params}` : location.pathname);
  window.dispatchEvent(new PopStateEvent('popstate'));
}

const none = (keys) => Object.fromEntries(keys.map((key) => [key, '']));
export const openPanel = (key, value) => go({ ...none(panelKeys), [key]: value });
export const closePanel = () => go(none(panelKeys));
export const clearFilters = () => go(none(Object.keys(filterKeys)));

// filterLink shows a value that filters the events when it is clicked.
export function filterLink(key, value, label = value) {
  if (!text(value)) return text(label);
  const link = el('button.value', { title: `Filter by ${key}: ${text(value)}` }, label);
  link.addEventListener('click', (event) => {
    event.stopPropagation();
    go({ [key]: text(value) });
  });
  return link;
}
