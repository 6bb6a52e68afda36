// The API's filters, and how to read them from the search box.

// Each filter, with an example of its value. A key that ends in a dot goes on with a name.
export const filterKeys = {
  user: 'an id or a label', ip: '198.51.100.7 or 198.51.100.0/24', action: 'auth.*', outcome: 'denied',
  'details.': 'keyId=k-7', target: 'the target’s id', targetType: 'document', subject: 'the subject’s id',
  workspaceId: 'id', requestId: 'id', traceId: 'id', sessionId: 'id', service: 'name', replicaId: 'name',
  method: 'POST', path: '/keys/k-1', pathPrefix: '/keys/', route: '/keys/{id}', status: '403 or 5xx',
  violations: 'true', header: 'name:value', 'field.': 'subject.role=admin',
  since: '2026-01-31T09:00:00Z or 6h', until: '2026-01-31T10:00:00Z', word: 'a whole word or id', q: 'any part of the text',
};

// Other names that the API or the command line has for them.
const aliases = { tenant: 'workspaceId', tenantid: 'workspaceId', workspace: 'workspaceId', text: 'q' };

export const not = 'not.';
export const takesName = (key) => key.endsWith('.');
export const isTimeKey = (key) => /^(not\.)?(since|until)$/.test(key);
export const withoutNot = (key) => (key.startsWith(not) ? key.slice(not.length) : key);
export const opposite = (key) => (key.startsWith(not) ? withoutNot(key) : not + key);

const fold = (key) => key.toLowerCase().replace(/[_-]/g, '');

// keyOf returns the filter that a spelling means, or undefined.
export function keyOf(spelled) {
  const [, negation, bare] = spelled.match(/^(not\.|-)?(.*)$/is);
  const [, group, name] = bare.match(/^(details|field)\.(.+)$/is) ?? [];
  const plain = Object.hasOwn(aliases, fold(bare))
    ? aliases[fold(bare)]
    : Object.keys(filterKeys).find((key) => !takesName(key) && fold(key) === fold(bare));
  const key = group ? `${group.toLowerCase()}.${name}` : plain;
  return key && (negation ? not : '') + key;
}

// nearestKey returns the known key that an unknown one is likely to mean, or undefined.
export function nearestKey(spelled) {
  const typed = fold(spelled);
  const usual = { email: 'user', actor: 'user', username: 'user', label: 'user', address: 'ip', addr: 'ip', from: 'since', to: 'until' };
  if (Object.hasOwn(usual, typed)) return usual[typed];
  const keys = Object.keys(filterKeys).filter((key) => !takesName(key));
  return keys.find((key) => distance(fold(key), typed) <= Math.min(2, typed.length / 2))
    ?? keys.find((key) => typed.length > 2 && key.length > 1 && (fold(key).startsWith(typed) || typed.startsWith(fold(key))));
}

// distance counts the letters to add, remove or change between two words.
function distance(a, b) {
  let row = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) next.push(Math.min(next[j] + 1, row[j + 1] + 1, row[j] + (a[i] === b[j] ? 0 : 1)));
    row = next;
  }
  return row.at(-1);
}

const unquote = (value) => value.replace(/^["“„](.*?)["”“]?$/s, '$1');
// As a word, a range would find nothing, and an IPv6 address only one of its spellings.
const isAddress = (part) => /^(\d{1,3}\.){3}\d{1,3}\/\d+$/.test(part) || /^(?=.*::|(.*:){7})[\da-f]{0,4}(:[\da-f.]*){2,7}(\/\d+)?$/i.test(part);

// readPart says what a part of the search box is: a filter, a word, or something with a key that is not known.
function readPart(part, detailNames) {
  const [, minus, bare] = part.match(/^(-(?=[\p{L}"“„]))?(.*)$/su);
  const negation = minus ? not : '';
  const [, spelled, sign, value] = bare.match(/^(\p{L}[\p{L}\p{N}_.-]*)([:=])(.*)$/su) ?? [];
  const key = spelled && (keyOf(negation + spelled) ?? (sign === '=' && detailNames.has(spelled) && `${negation}details.${spelled}`));
  if (key) return { key, value: unquote(value) };
  if (isAddress(bare)) return { key: `${negation}ip`, value: bare };
  if (sign === ':' && value && !value.startsWith('//')) return { unknown: negation + spelled, value: unquote(value), part: bare };
  return { key: `${negation}word`, value: unquote(bare) };
}

// parseSearch splits the search box into its parts. One that follows an OR says so.
export function parseSearch(typed, detailNames) {
  const closed = typed
    .replace(/(?<=^|\s)([\w.-]+):\s+(?=\S)/g, (whole, key) => (keyOf(key) ? `${key}:` : whole)) // a space after a key is a slip
    .replace(/((?:since|until)[:=]\d{4}-\d\d-\d\d) (?=\d\d:\d\d)/gi, '$1T'); // a time as the table shows it
  const parts = (closed.match(/(?:[^\s"“„]|["“„][^"”“]*["”“]?)+/g) ?? []).filter((part) => part !== 'AND');
  return parts.flatMap((part, i) => (part === 'OR' ? [] : { ...readPart(part, detailNames), isOr: i > 1 && parts[i - 1] === 'OR' }));
}

// filtersOf returns the filters that known parts stand for. Words that no OR separates make one value.
export function filtersOf(parts) {
  const pairs = [];
  for (const { key, value, isOr } of parts) {
    const words = key === 'word' && !isOr && pairs.findLast((pair) => pair[0] === 'word');
    if (words) words[1] += ` ${value}`;
    else pairs.push([key, value]);
  }
  return pairs;
}
