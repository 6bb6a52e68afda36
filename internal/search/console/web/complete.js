// Completing the keys in the search box.

import { el } from './dom.js';
import { filterKeys, not, takesName } from './keys.js';

// The names of the details that the table has shown.
export const detailNames = new Set();

// completionsOf returns each key that a word can be the start of, with an example of its value.
function completionsOf(word) {
  const [, negation = '', start] = word.match(/^(not\.|-)?(.*)$/is);
  const known = [
    ...Object.entries(filterKeys).map(([key, example]) => (takesName(key) ? [key, example.replace('=', ':')] : [`${key}:`, example])),
    ...[...detailNames].filter((name) => start.includes('.') && /^[\w.-]+$/.test(name)).map((name) => [`details.${name}:`, '']),
    ...(negation ? [] : [[not, 'excludes what follows']]),
  ];
  const goesOn = ([key]) => key.length > start.length && key.toLowerCase().startsWith(start.toLowerCase());
  return word ? known.filter(goesOn).map(([key, example]) => [negation + key, example]) : [];
}

export function setUpCompletion(input, list) {
  let offered = [];
  let chosen = -1;
  const wordBeforeCaret = () => input.value.slice(0, input.selectionStart).match(/\S*$/)[0];

  function show(completions, at = -1) {
    [offered, chosen] = [completions, at];
    list.hidden = !offered.length;
    list.replaceChildren(...offered.map(([key, example], i) =>
      el('li', { id: `completion-${i}`, role: 'option', ariaSelected: String(i === chosen), onclick: () => accept(key) }, key, el('span.muted', {}, example))));
    input.ariaExpanded = String(!list.hidden);
    input.setAttribute('aria-activedescendant', chosen < 0 ? '' : `completion-${chosen}`);
  }

  function accept(key) {
    input.setRangeText(key, input.selectionStart - wordBeforeCaret().length, input.selectionStart, 'end');
    show(completionsOf(key));
  }

  input.addEventListener('input', () => show(completionsOf(wordBeforeCaret())));
  input.addEventListener('blur', () => show([]));
  input.form.addEventListener('submit', () => show([]));
  list.addEventListener('pointerdown', (event) => event.preventDefault()); // the box keeps the focus
  input.addEventListener('keydown', (event) => {
    if (!offered.length || event.shiftKey) return;
    // Enter completes only after an arrow key, so that "user" can still be searched for as a word.
    const action = {
      ArrowDown: () => show(offered, (chosen + 1) % offered.length),
      ArrowUp: () => show(offered, (Math.max(chosen, 0) + offered.length - 1) % offered.length),
      Tab: () => accept(offered[Math.max(chosen, 0)][0]),
      Enter: chosen >= 0 && (() => accept(offered[chosen][0])),
      Escape: () => show([]),
    }[event.key];
    if (!action) return;
    event.preventDefault();
    event.stopPropagation();
    action();
  });
}
