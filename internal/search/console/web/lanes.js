// The panel of one request: a lane for each replica, with time going down.

import { duration, el, impersonation, outcomeClass, plural, stamp, text, who, zone } from './dom.js';
import { openEvent, setFilters } from './state.js';

export function requestView(trace) {
  const times = trace.events.map((e) => Date.parse(e.time));
  const start = Math.min(...times); // not the first event's, if a clock stepped back
  const span = Math.max(...times) - start;
  const grid = el('div.lanes');
  grid.style.gridTemplateColumns = `auto repeat(${trace.replicas.length}, minmax(14.5rem, 1fr))`;
  const place = (node, row, column) => {
    Object.assign(node.style, { gridRow: row, gridColumn: column });
    grid.append(node);
  };
  trace.replicas.forEach((lane, i) => {
    place(el('div.lane'), `1 / ${trace.events.length + 2}`, i + 2);
    place(el('div.lane-head', {}, el('strong', {}, lane.replicaId), el('span.muted', {}, lane.service)), 1, i + 2);
  });
  trace.events.forEach((e, i) => {
    const lane = trace.replicas.findIndex((l) => l.service === e.service && l.replicaId === (e.replicaId ?? ''));
    place(el('span.muted.offset', {}, `+${duration(times[i] - start)}`), i + 2, 1);
    place(el(`button.step.${outcomeClass(e.outcome)}`, { onclick: () => openEvent(e) },
      el('strong', {}, e.action),
      el('span.muted', {}, [e.outcome, text(e.http?.status), who(e), impersonation(e)].filter(Boolean).join(' · '))),
    i + 2, Math.max(lane, 0) + 2);
  });
  return [
    el('p.lead', {}, `${plural(trace.events.length, 'event')} on ${plural(trace.replicas.length, 'replica')} within ${duration(span)}, from ${stamp(start)} ${zone.nameAt(start)}`),
    trace.truncated && el('p.notice', {}, 'The request has more events than these.'),
    el('div.scroll', {}, grid),
    el('p.muted', {}, 'Each replica’s events are in the order in which it logged them. Between replicas the order is that of their clocks.'),
    el('button', { onclick: () => setFilters([['requestId', trace.requestId]]) }, 'Show only these in the table'),
  ];
}
