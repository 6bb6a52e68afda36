// Building the page. Strings only ever become text nodes.

export const $ = (id) => document.getElementById(id);

// el('td.class', {title: 'x'}, child, ...) makes an element; empty children are left out.
export function el(spec, props, ...children) {
  const [tag, ...classes] = spec.split('.');
  const node = document.createElement(tag);
  node.classList.add(...classes);
  Object.assign(node, props);
  node.append(...children.flat(Infinity).filter((c) => c || c === 0).map((c) => (c instanceof Node ? c : visible(c))));
  return node;
}

// text gives any value of an event as a string: other producers may put anything anywhere.
export function text(value) {
  if (value === undefined || value === null) return '';
  return typeof value === 'object' ? JSON.stringify(value) : String(value);
}

// visible spells out characters that hide or reorder text.
export function visible(value) {
  return text(value).replace(
    /[\0-\x08\x0b-\x1f\x7f-\x9f\u061c\u200b\u200e\u200f\u202a-\u202e\u2066-\u2069\ufeff]/g,
    (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export const list = (value) => (Array.isArray(value) ? value : []);
export const isObject = (value) => typeof value === 'object' && value !== null && !Array.isArray(value) && !JSON.isRawJSON?.(value);
export const entries = (value) => (isObject(value) ? Object.entries(value) : []);
export const number = (n) => n.toLocaleString('en');
export const plural = (n, noun) => `${number(n)} ${noun}${n === 1 ? '' : 's'}`;

// zone is whether times are shown in the browser's time zone, or in UTC.
export const zone = {
  get isLocal() {
    return localStorage.getItem('times') === 'local';
  },
  set isLocal(value) {
    localStorage.setItem('times', value ? 'local' : 'utc');
  },
  // The offset is that of the time itself, since summer time may lie between it and now.
  minutesAt(time) {
    return this.isLocal ? -new Date(time).getTimezoneOffset() || 0 : 0;
  },
  nameAt(time) {
    const minutes = this.minutesAt(time);
    return minutes ? `UTC${minutes < 0 ? '-' : '+'}${new Date(Math.abs(minutes) * 6e4).toISOString().slice(11, 16)}` : 'UTC';
  },
};

export function stamp(time, length = 23) {
  const date = new Date(new Date(time).getTime() + zone.minutesAt(time) * 6e4);
  return Number.isNaN(date.getTime()) ? text(time) : date.toISOString().replace('T', ' ').slice(0, length);
}

export function duration(ms) {
  const units = [['d', 864e5], ['h', 36e5], ['min', 6e4], ['s', 1e3]];
  const [unit, size] = units.find(([, size]) => Math.abs(ms) >= size) ?? ['ms', 1];
  return `${Math.round((ms / size) * 10) / 10} ${unit}`;
}

export const outcomes = ['success', 'failure', 'denied'];
export const outcomeClass = (outcome) => (outcomes.includes(outcome) ? outcome : 'other');
const nameOf = (party) => text(party?.label || party?.id || party?.type);
export const who = (e) => nameOf(e.subject);
export const impersonation = (e) => nameOf(e.subject?.impersonator) && `impersonated by ${nameOf(e.subject.impersonator)}`;
export const isChange = (v) => entries(v).length > 0 && entries(v).every(([key]) => key === 'before' || key === 'after');
