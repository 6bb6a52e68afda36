// The table of events.

import { get } from './api.js';
import { detailNames } from './complete.js';
import { $, el, entries, impersonation, isChange, list, number, outcomeClass, stamp, text, who, zone } from './dom.js';
import { offerNear } from './near.js';
import { current, filterLink, filters, openEvent } from './state.js';

const pageSize = 100;
const maxLiveRows = 2000;
const body = $('rows');
const rows = new Map(); // by rowKey
const rowKey = (id, service) => JSON.stringify([id, service]);
let nextCursor = '';

export function clearEvents() {
  rows.clear();
  body.replaceChildren();
  nextCursor = '';
  $('earlier').hidden = true;
}

// loadEvents adds the next page to the table.
export async function loadEvents(signal) {
  $('state').replaceChildren('Loading…');
  $('earlier').disabled = true;
  try {
    const page = await get('events', [...filters(), ['limit', pageSize], ['cursor', nextCursor]], signal);
    nextCursor = page.nextCursor;
    $('earlier').hidden = !nextCursor;
    addEvents(page.events);
    if (!rows.size || isOnlyEcho(page)) explainEmpty(signal);
  } catch (error) {
    if (!signal.aborted) $('state').replaceChildren();
    throw error;
  } finally {
    $('earlier').disabled = false;
  }
}

// addArrivals adds live events, and reports whether the table has grown too long.
export function addArrivals(events) {
  // One that is older than the pages so far belongs to a page yet to come.
  addEvents(events.filter((e) => !nextCursor || Date.parse(e.time) >= body.lastChild.time), true);
  return rows.size > maxLiveRows;
}

function addEvents(events, fresh) {
  for (const e of events.filter(({ id, service }) => !rows.has(rowKey(id, service)))) {
    const row = makeRow(e);
    let below = fresh || body.lastChild?.time < row.time ? body.firstChild : null;
    while (below && below.time > row.time) below = below.nextSibling;
    body.insertBefore(row, below);
    row.classList.toggle('fresh', Boolean(fresh));
    rows.set(rowKey(e.id, e.service), row);
    entries(e.details).forEach(([name]) => detailNames.add(name));
  }
  markOpenRow();
  if (rows.size) $('state').replaceChildren();
}

// Searches are in the trail too, so the second search for a word finds the first.
const isOnlyEcho = (page) => current().has('word') && rows.size === page.count && page.events.every((e) => e.action === 'audit.read');

function explainEmpty(signal) {
  if (filters().length) offerNear($('state'), rows.size ? 'Only searches for it match.' : 'No event matches.', signal);
  else $('state').replaceChildren('No events yet. Log one through the slogaudit handler, or run ', el('code', {}, 'slogtrail ingest FILE'), '.');
}

function makeRow(e) {
  const row = el('tr', { tabIndex: 0, time: Date.parse(e.time), eventId: e.id },
    el('td.time', { title: zone.nameAt(e.time) }, stamp(e.time)),
    el(`td.outcome.${outcomeClass(e.outcome)}`, {}, el('span.dot'), ' ', filterLink('outcome', e.outcome)),
    el('td.action', {}, filterLink('action', e.action)),
    el('td.subject', {}, e.subject?.id ? filterLink('subject', e.subject.id, who(e)) : filterLink('user', e.subject?.label, who(e))),
    el('td.wide', {}, filterLink('workspaceId', e.workspaceId)),
    el('td.wide', {}, filterLink('service', e.service), el('span.muted', {}, '/'), filterLink('replicaId', e.replicaId)),
    el('td.what', {},
      impersonation(e) && el('span.badge.denied', {}, impersonation(e)),
      list(e.violations).length > 0 && el('span.badge.failure', {}, 'violation'),
      e.repeats > 0 && el('span.badge.denied', {}, `+${number(e.repeats)}`),
      summary(e)));
  // The row is the stop for Tab; its values can be reached in the panel.
  row.querySelectorAll('button').forEach((button) => (button.tabIndex = -1));
  row.addEventListener('click', () => openEvent(e));
  row.addEventListener('keydown', (event) => event.key === 'Enter' && event.target === row && row.click());
  return row;
}

function summary(e) {
  const request = [e.http?.method, e.http?.path ?? e.http?.route, e.http?.status].map(text).join(' ').trim();
  const details = entries(e.details).map(([key, v]) => `${key}=${isChange(v) ? `${text(v.before)}→${text(v.after)}` : text(v)}`);
  return [request && `${request} `, el('span.muted', {}, (details.join(' ') || (request ? '' : text(e.msg))).slice(0, 300))];
}

export function markOpenRow() {
  body.querySelector('.open')?.classList.remove('open');
  rowOf(current())?.classList.add('open');
}

// rowOf returns the row of the event that a URL's parameters name. A link need not name its service.
function rowOf(params) {
  const [id, service] = [params?.get('event'), params?.get('eventService')];
  return service ? rows.get(rowKey(id, service)) : [...rows.values()].find((row) => row.eventId === id);
}

export const focusRow = (params) => rowOf(params)?.focus();

// moveFocus goes a row up or down, and takes an open panel along.
export function moveFocus(step) {
  const from = document.activeElement.closest('#rows tr') ?? body.querySelector('.open');
  const to = from ? from[step > 0 ? 'nextSibling' : 'previousSibling'] : body.firstChild;
  if (to && current().get('event')) to.click();
  to?.focus();
}
