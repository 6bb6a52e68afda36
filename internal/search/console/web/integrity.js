// Whether a quiet time can be trusted: the archive's latest verification, and the gaps in the time range.

import { get } from './api.js';
import { $, duration, el, plural, stamp, zone } from './dom.js';
import { isTimeKey } from './keys.js';
import { filters, openEvent } from './state.js';

const mostListed = 5;
let gaps = [];
let axis = null; // the histogram's first and last moment

export async function loadIntegrity(signal) {
  const range = filters().filter(([key]) => isTimeKey(key))
    .map(([key, value]) => [{ 'not.since': 'until', 'not.until': 'since' }[key] ?? key, value]);
  gaps = [];
  try {
    const integrity = await get('integrity', range, signal);
    gaps = integrity.gaps;
    $('integrity').replaceChildren(el('p', {}, verification(integrity.verified), gapCount(integrity.truncated), reach(integrity)), ...gapList());
  } catch (error) {
    if (signal.aborted) return;
    $('integrity').replaceChildren(el('p', {}, light('other', `Gaps are unknown: ${error.message}`)));
  }
  markGaps(axis);
}

const light = (tone, ...words) => el(`span.light.${tone}`, {}, el('span.dot'), ' ', ...words);
const moment = (time) => `${stamp(time, 19)} ${zone.nameAt(time)}`;

function verification(archives) {
  if (!archives) return light('other', 'The archive’s verification is unknown while NATS is out of reach');
  if (!archives.length) return light('other', 'No archive has been verified yet');
  return archives.map(({ sink, time, intact, problem }) => {
    const name = archives.length > 1 && sink ? `Archive ${sink}` : 'Archive';
    if (intact) return light('success', `${name} verified intact at ${moment(time)}`);
    return light('failure', `${name} failed its verification at ${moment(time)}`, problem && `: ${problem}`);
  });
}

function gapCount(truncated) {
  if (gaps.length) return light('failure', `${truncated ? 'At least ' : ''}${plural(gaps.length, 'gap')} in this time range`);
  return truncated ? light('other', 'Too many later gaps to rule one out in this time range') : light('success', 'No gap on record in this time range');
}

// reach names the parts of the range that the index has no longer, or not yet.
function reach({ keptSince, behindSeconds }) {
  const usualDelay = 10;
  return [
    keptSince && light('denied', `The index keeps what arrived since ${stamp(keptSince, 10)}; for earlier events use `, el('code', {}, 'query --archive')),
    behindSeconds > usualDelay && light('denied', `The index is ${duration(behindSeconds * 1000)} behind`),
  ];
}

function gapList() {
  const items = gaps.map((gap) => {
    const what = gap.count ? plural(gap.count, 'event') : 'Events';
    const when = gap.since ? `between ${stamp(gap.since, 19)} and ${moment(gap.until)}` : `at some time before ${moment(gap.until)}`;
    const where = gap.sink ? `did not reach the sink ${gap.sink}` : `${gap.service ? `of ${gap.service} ` : ''}went missing`;
    return el('li', {}, `${what} ${where} ${when}`, gap.id && [' · ', el('button.value', { onclick: () => openEvent(gap) }, gap.reason || 'audit.gap')]);
  });
  const rest = items.splice(mostListed);
  return [
    items.length > 0 && el('ul', {}, items),
    rest.length > 0 && el('details', {}, el('summary', {}, `${rest.length} more`), el('ul', {}, rest)),
  ].filter(Boolean);
}

// markGaps hatches the gaps on the histogram, which runs from one moment to another.
export function markGaps(span) {
  axis = span;
  const share = (time) => Math.max(0, Math.min(100, (100 * (Date.parse(time) - axis.from)) / (axis.to - axis.from)));
  const isOnAxis = (gap) => axis && Date.parse(gap.until) >= axis.from && Date.parse(gap.since ?? gap.until) <= axis.to;
  $('gap-marks').replaceChildren(...gaps.filter(isOnAxis).map((gap) => {
    const mark = el('div');
    const [left, right] = [share(gap.since ?? gap.until), share(gap.until)];
    Object.assign(mark.style, { left: `min(${left}%, 100% - 3px)`, width: `${right - left}%` });
    return mark;
  }));
}
