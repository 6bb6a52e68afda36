// The histogram and the top lists.

import { get } from './api.js';
import { $, duration, el, number, outcomes, plural, stamp } from './dom.js';
import { markGaps } from './integrity.js';
import { current, filterLink, filters, go } from './state.js';

const chart = $('chart');
let stats = { buckets: [] };
let anchor = null; // the bucket at which a drag began
let cursor = null;

export async function loadOverview(signal) {
  // Apart, so that the histogram does not wait for the slower top lists.
  stats = await get('stats', [...filters(), ['top', '0']], signal);
  draw();
  const top = await get('stats', [...filters(), ['top', '5']], signal);
  drawTop('top-actions', 'action', top.topActions);
  drawTop('top-subjects', 'subject', top.topSubjects);
  drawTop('top-addresses', 'ip', top.topAddresses);
}

// clearOverview takes down the figures of the search before, which would pass for those of a slow or a refused one.
export function clearOverview() {
  stats = { buckets: [] };
  for (const id of ['chart', 'total', 'legend', 'axis', 'hover', 'top-actions', 'top-subjects', 'top-addresses', 'integrity']) $(id).replaceChildren();
  markGaps(null);
}

const sum = (bucket) => bucket.success + bucket.failure + bucket.denied;
const startOf = (i) => Date.parse(stats.buckets[0].time) + i * stats.bucketSeconds * 1000;

function draw() {
  const { buckets } = stats;
  const tallest = Math.max(1, ...buckets.map(sum));
  chart.replaceChildren(...buckets.map((bucket) => el('div.bar', {}, outcomes.filter((o) => bucket[o]).map((outcome) => {
    const part = el(`div.${outcome}`);
    part.style.height = `${(100 * bucket[outcome]) / tallest}%`;
    return part;
  }))));
  $('total').textContent = plural(stats.total, 'event');
  $('legend').replaceChildren(...outcomes.map((outcome) => {
    const active = current().get('outcome') === outcome;
    return el(`button.quiet.${outcome}`, { ariaPressed: String(active), onclick: () => go({ outcome: active ? '' : outcome }) },
      el('span.dot'), ` ${number(buckets.reduce((n, b) => n + b[outcome], 0))} ${outcome}`);
  }));
  const length = stats.bucketSeconds < 60 ? 19 : 16;
  const labels = buckets.length
    ? [stamp(startOf(0), length), `${duration(stats.bucketSeconds * 1000)} a bar · drag to narrow`, stamp(startOf(buckets.length), length)]
    : [];
  $('axis').replaceChildren(...labels.map((label) => el('span', {}, label)));
  markGaps(buckets.length ? { from: startOf(0), to: startOf(buckets.length) } : null);
  point(cursor);
}

function drawTop(id, key, counts) {
  const rows = counts.map(({ value, label, count }) => {
    const row = el('li', {}, filterLink(key, value, label), el('span.muted', {}, number(count)));
    row.style.setProperty('--share', `${(100 * count) / counts[0].count}%`);
    return row;
  });
  $(id).replaceChildren(...(rows.length ? rows : [el('li.muted', {}, 'None')]));
}

// point marks a bucket, or all from the anchor to it, and says what it holds.
function point(i) {
  cursor = i === null || !stats.buckets.length ? null : Math.max(0, Math.min(i, stats.buckets.length - 1));
  const [from, to] = selection();
  [...chart.children].forEach((bar, at) => bar.classList.toggle('chosen', cursor !== null && at >= from && at <= to));
  const bucket = stats.buckets[cursor];
  $('hover').textContent = bucket ? `${stamp(bucket.time, 19)}: ${outcomes.map((o) => `${number(bucket[o])} ${o}`).join(', ')}` : '';
}

const selection = () => [Math.min(anchor ?? cursor, cursor), Math.max(anchor ?? cursor, cursor)];

function narrow() {
  const [from, to] = selection();
  const chosen = cursor !== null;
  anchor = cursor = null;
  if (chosen) go({ since: new Date(startOf(from)).toISOString(), until: new Date(startOf(to + 1)).toISOString() });
}

function release() {
  anchor = null;
  point(null);
}

export function setUpOverview() {
  const under = (event) => {
    const box = chart.getBoundingClientRect();
    return Math.floor(((event.clientX - box.left) / box.width) * stats.buckets.length);
  };
  chart.addEventListener('pointerdown', (event) => {
    if (event.button !== 0) return;
    chart.setPointerCapture(event.pointerId);
    point(under(event));
    anchor = cursor;
  });
  chart.addEventListener('pointermove', (event) => point(under(event)));
  chart.addEventListener('pointerup', () => anchor !== null && narrow());
  for (const type of ['pointercancel', 'pointerleave', 'blur']) chart.addEventListener(type, release);
  chart.addEventListener('keydown', (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (event.key === 'Enter') narrow();
    if (!step) return;
    event.preventDefault();
    anchor = event.shiftKey ? anchor ?? cursor : null;
    point((cursor ?? (step < 0 ? stats.buckets.length : -1)) + step);
  });
}
