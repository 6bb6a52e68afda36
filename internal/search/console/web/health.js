// The sinks' health: a light in the header, and a panel.

import { get } from './api.js';
import { $, duration, el, number, plural } from './dom.js';

export async function refreshHealth() {
  let state = 'failure';
  let label = 'Sinks unknown';
  try {
    const { sinks } = await get('status', []);
    const stuck = sinks.filter((s) => s.stuck).length;
    const dead = sinks.reduce((n, s) => n + s.deadLetters, 0);
    if (stuck) label = `${plural(stuck, 'sink')} stuck`;
    else [state, label] = dead ? ['denied', plural(dead, 'dead letter')] : ['success', 'Sinks OK'];
  } catch (error) {
    if (error.status === 403) state = ''; // not for a token of one workspace
  }
  $('health').hidden = !state;
  $('health').className = state;
  $('health-text').textContent = label;
}

export function healthView(status) {
  return [
    el('p.lead', {}, `The stream ${status.stream} holds ${plural(status.messages, 'message')}.`),
    ...status.sinks.map((s) => el('section', {},
      el('h3.sink', {}, el(`span.badge.${s.stuck ? 'failure' : 'success'}`, {}, s.stuck ? 'stuck' : 'ok'), s.name),
      el('dl', {},
        el('dt', {}, 'backlog'), el('dd', {}, number(s.backlog), s.backlog > 0 && `, the oldest for ${duration(s.oldestAgeSeconds * 1000)}`),
        el('dt', {}, 'dead letters'), el('dd', {}, number(s.deadLetters), s.deadLetters > 0 && ['; see ', el('code', {}, 'slogtrail deadletter list')])),
      s.error && el('p.violation', {}, s.error))),
  ];
}
