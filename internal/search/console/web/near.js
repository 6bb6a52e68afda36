// What to offer when a search finds nothing.

import { get } from './api.js';
import { el } from './dom.js';
import { isTimeKey, not } from './keys.js';
import { clearFilters, filters, setFilters, without } from './state.js';

const mostTries = 10;

// inPlaceOf returns the filters that may have been meant in place of one, the likeliest first.
function inPlaceOf([key, value]) {
  const asWord = ['word', value, `${value} as a word anywhere, in any case`];
  switch (key) {
    case 'subject':
      return [['user', value, `${value} as a label, or as an impersonator`], asWord];
    case 'target':
      return [['field.target.label', value, `${value} as the target’s label`], asWord];
    case 'requestId':
      return [['traceId', value, `${value} as a trace id`], asWord];
    case 'path':
      return [['pathPrefix', value, `paths that start with ${value}`], ['route', value, `${value} as a route`]];
    case 'ip': {
      const range = `${value}/${value.includes(':') ? 64 : 24}`;
      return /[/,]/.test(value) ? [] : [asWord, ['ip', range, `its neighbours in ${range}`]];
    }
    case 'word': {
      const [, name, detail] = value.match(/^([\w.]+)=(\S+)$/) ?? [];
      return name ? [[`details.${name}`, detail, `${detail} as the detail ${name}`]] : [];
    }
    default:
      return key.startsWith(not) || ['q', 'since', 'until', 'violations', 'outcome', 'status'].includes(key) ? [] : [asWord];
  }
}

// guesses returns other searches, each with the words that offer it.
function guesses(asked) {
  const others = (pair) => asked.filter((other) => other !== pair);
  const replaced = asked.flatMap((pair) => inPlaceOf(pair).map(([key, value, label]) => ({ label, of: pair, pairs: [...others(pair), [key, value]] })));
  const untimed = without(asked, 'since', 'until');
  const anyTime = untimed.length < asked.length ? [{ label: 'the same at any time', pairs: untimed }] : [];
  const dropped = untimed.length > 1 ? untimed.map((pair) => ({ label: `the same without ${pair.join(':')}`, pairs: others(pair) })) : [];
  // Trying a text search would take as long as the one that has just failed.
  return [...replaced, ...anyTime, ...dropped].filter(({ pairs }) => !pairs.some(([key]) => key === 'q')).slice(0, mostTries);
}

const offer = ({ label, pairs }) => el('button', { onclick: () => setFilters(pairs) }, label);

// offerNear gives the verdict in a node, and then adds the searches close by that do find something.
export async function offerNear(node, verdict, signal) {
  const asked = filters();
  const words = asked.find(([key]) => key === 'word');
  const offers = el('span.offers');
  node.replaceChildren(
    el('span', {}, `${verdict} `, asked.some(([key]) => isTimeKey(key)) ? 'Widen the time range, or ' : 'You can ',
      el('button', { onclick: clearFilters }, 'clear the filters')),
    offers);
  if (words) {
    offers.append(el('span', {}, 'Only whole words were looked for. ',
      offer({ label: `Search for “${words[1]}” as any part of the text`, pairs: [...without(asked, 'word', 'q'), ['q', words[1]]] })));
  }
  const found = el('span', {}, 'There are events for ');
  const settled = new Set(); // the filters for which something is on offer
  for (const guess of guesses(asked)) {
    if (settled.has(guess.of)) continue;
    // The search that has just failed is in the trail by now, with the same words.
    const params = [...guess.pairs, ['not.action', 'audit.read'], ['limit', 1]];
    const page = await get('events', params, signal).catch(() => null); // a guess may be no valid filter
    if (signal.aborted) return;
    if (!page?.count) continue;
    if (guess.of) settled.add(guess.of);
    found.append(offer(guess), ' ');
    offers.prepend(found);
  }
}
