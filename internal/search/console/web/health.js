// The sinks' health: a light in the header, and a panel.

import { get } from './api.js';
import { $, duration, el, number, plural } from './dom.js';

// problemOf names what is wrong with a sink, as "slogtrail status" does, or gives ''.
function problemOf(sink) {
  if (sink.stuck && !sink.problem?.endsWith('attached')) return 'stuck';
  return (sink.problem ?? '').replace('_', ' ');
}

// light gives the colour and the words of the worst thing in a status.
function light(status) {
  const problems = status.sinks.map(problemOf).filter(Boolean);
  const dead = status.sinks.reduce((n, s) => n + s.deadLetters, 0);
  if (status.problem) return ['failure', status.full ? 'Stream full' : 'Stream refuses events'];
  if (problems.length) return ['failure', `${plural(problems.length, 'sink')} ${new Set(problems).size === 1 ? problems[0] : 'in trouble'}`];
  if (status.nearlyFull) return ['denied', 'Stream nearly full'];
  if (dead) return ['denied', plural(dead, 'dead letter')];
  if (status.warnings) return ['denied', plural(status.warnings.length, 'warning')];
  return ['success', 'Sinks OK'];
}

export async function refreshHealth() {
  let state = 'failure';
  let label = 'Sinks unknown';
  try {
    [state, label] = light(await get('status', []));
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
    ...[status.problem, ...(status.warnings ?? [])].filter(Boolean).map((line) => el('p.violation', {}, line)),
    ...status.sinks.map((s) => el('section', {},
      el('h3.sink', {}, el(`span.badge.${problemOf(s) ? 'failure' : 'success'}`, {}, problemOf(s) || (s.stopped ? 'stopped' : 'ok')), s.name),
      el('dl', {},
        el('dt', {}, 'backlog'), el('dd', {}, number(s.backlog), s.backlog > 0 && `, the oldest for ${duration(s.oldestAgeSeconds * 1000)}`),
        el('dt', {}, 'dead letters'), el('dd', {}, number(s.deadLetters), s.deadLetters > 0 && ['; see ', el('code', {}, 'slogtrail deadletter list')])),
      s.error && el('p.violation', {}, s.error),
      s.verified?.problem && el('p.violation', {}, s.verified.problem))),
  ];
}
