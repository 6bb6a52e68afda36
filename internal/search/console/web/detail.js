// The panel of one event.

import { el, entries, isChange, isObject, list, outcomeClass, stamp, text, zone } from './dom.js';
import { filterChoice, openPanel, setFilters } from './state.js';

const rules = {
  not_allowed: 'not declared in the catalog; removed',
  wrong_type: 'of the wrong type; removed',
  invalid: 'not a valid value, or one of two; removed',
  missing: 'required, but not given',
  truncated: 'too long; cut',
  redacted: 'looked like a secret; redacted',
};

// Which filter a value of the event leads to. Details go by their names, and all others by their paths.
const filterOf = {
  action: 'action', outcome: 'outcome', service: 'service', replicaId: 'replicaId', workspaceId: 'workspaceId',
  requestId: 'requestId', traceId: 'traceId', 'subject.id': 'subject', 'subject.label': 'user', 'subject.sessionId': 'sessionId',
  'subject.impersonator.id': 'user', 'subject.impersonator.label': 'user', 'target.id': 'target', 'target.type': 'targetType',
  'http.method': 'method', 'http.path': 'path', 'http.route': 'route', 'http.status': 'status', 'http.ip': 'ip',
};

// Other producers may put values there that these filters refuse.
const validValue = {
  action: /^[a-z][a-z\d_]*(\.[a-z\d_]+)+$/, outcome: /^(success|failure|denied)$/, status: /^[1-9]\d\d$/,
  ip: /^((\d{1,3}\.){3}\d{1,3}|[\da-f:.]*:[\da-f:.]+)$/i,
};

function filterAt(path, value) {
  if (path.startsWith('details.')) return path;
  const key = Object.hasOwn(filterOf, path) && filterOf[path];
  const fits = typeof value === (key === 'status' ? 'number' : 'string') && validValue[key]?.test(value) !== false;
  return key && fits ? key : `field.${path}`;
}

// valueAt shows a value so that each string, number and boolean in it can be included or excluded.
function valueAt(path, value) {
  const listed = (items) => items.flatMap((item, i) => (i ? [', ', item] : [item]));
  if (Array.isArray(value)) return listed(value.map((item) => (isObject(item) ? ['{', valueAt(path, item), '}'] : valueAt(path, item))));
  if (!isObject(value)) return filterChoice(filterAt(path, value), value);
  return listed(entries(value).map(([key, member]) => [el('span.muted', {}, `${key}: `), valueAt(`${path}.${key}`, member)]));
}

export function eventView(e) {
  const details = entries(e.details);
  const origin = ['action', 'outcome', 'level', 'service', 'replicaId', 'workspaceId', 'requestId', 'traceId', 'repeats', 'id', 'runId', 'seq'];
  return [
    el('p.lead', {}, el(`span.badge.${outcomeClass(e.outcome)}`, {}, e.outcome), `${stamp(e.time)} ${zone.nameAt(e.time)}`),
    el('p.message', {}, valueAt('msg', e.msg)),
    el('p.next', {},
      e.requestId && el('button', { id: 'follow', onclick: () => openPanel('request', text(e.requestId)) }, 'Follow this request across replicas'),
      aroundThen(e)),
    section('Violations', list(e.violations).map((v) =>
      el('p.violation', {}, el('code', {}, valueAt('violations.field', v?.field)), ' ', Object.hasOwn(rules, text(v?.rule)) ? rules[v.rule] : v?.rule))),
    section('Changes', changes(details.filter(([, v]) => isChange(v)))),
    section('Details', pairs(details.filter(([, v]) => !isChange(v)), 'details.')),
    section('Subject', pairs(entries(e.subject).filter(([key, v]) => key !== 'impersonator' || !isObject(v)), 'subject.')),
    section('Impersonated by', pairs(entries(e.subject?.impersonator), 'subject.impersonator.')),
    section('Target', pairs(entries(e.target), 'target.')),
    section('HTTP', pairs(entries(e.http), 'http.')),
    section('Captured request', message(e.payload?.request, 'payload.request.')),
    section('Captured response', message(e.payload?.response, 'payload.response.')),
    section('Event', pairs(origin.filter((key) => key in e).map((key) => [key, e[key]]), '')),
    el('details', {}, el('summary', {}, 'JSON'), el('pre', {}, JSON.stringify(e, null, 2))),
  ];
}

// aroundThen leads to all that was done in the half hour around the event: by its subject or,
// for an anonymous one, from its address, and by whoever acted in the subject's name.
function aroundThen(e) {
  const reach = 15 * 6e4;
  const time = Date.parse(e.time);
  const range = [['since', new Date(time - reach).toISOString()], ['until', new Date(time + reach).toISOString()]];
  const button = (id, noun, key, value) => value && el('button', { id, onclick: () => setFilters([[key, value], ...range]) }, `What ${noun} did around then`);
  const nameOf = (party) => [party?.id, party?.label].find((value) => value && typeof value === 'string');
  return [
    button('around', 'this subject', 'user', nameOf(e.subject)) || button('around', 'this address', filterAt('http.ip', e.http?.ip), text(e.http?.ip)),
    button('around-impersonator', 'the impersonator', 'user', nameOf(e.subject?.impersonator)),
  ];
}

const section = (title, nodes) => nodes.length > 0 && el('section', {}, el('h3', {}, title), nodes);
const table = (rows) => (rows.length ? [el('dl', {}, rows.map(([name, cell]) => [el('dt', {}, name), el('dd', {}, cell)]))] : []);
const pairs = (items, prefix) => table(items.map(([key, value]) => [key, valueAt(prefix + key, value)]));

function changes(items) {
  // In lists, only what differs is marked. A value leads to the events that have it on either side.
  const side = (key, mark, mine, other) => {
    const cell = (value, isKept) => el(isKept ? 'span' : mark, {}, value === '' ? '""' : valueAt(`details.${key}`, value));
    if (mine === undefined || mine === null) return el('span.muted', {}, 'not given');
    if (!Array.isArray(mine)) return cell(mine, text(mine) === text(other));
    const others = list(other).map(text);
    return mine.length ? mine.map((item) => cell(item, others.includes(text(item)))) : el('span.muted', {}, 'none');
  };
  const rows = items.map(([key, { before, after }]) =>
    el('tr', {}, el('th', {}, key), el('td', {}, side(key, 'del', before, after)), el('td', {}, side(key, 'ins', after, before))));
  return rows.length ? [el('table.changes', {}, el('tr', {}, ['', 'Before', 'After'].map((h) => el('th', {}, h))), rows)] : [];
}

function message(m, prefix) {
  if (!isObject(m)) return [];
  const facts = [m.contentType, m.size && `${text(m.size)} bytes`, m.encoding, m.truncated && 'cut or left out in part'].filter(Boolean);
  return [
    ...table([
      ...entries(m.query).map(([key, value]) => [`?${key}`, valueAt(`${prefix}query.${key}`, value)]),
      ...entries(m.headers).map(([key, value]) => [key, filterChoice('header', text(value) && `${key}:${text(value)}`, value)]),
    ]),
    facts.length > 0 && el('p.muted', {}, facts.map(text).join(' · ')),
    m.body && el('pre', {}, m.body),
  ].filter(Boolean);
}
