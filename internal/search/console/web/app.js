// Signing in, and keeping the page in step with its URL.

import { download, get, session, tail } from './api.js';
import { eventView } from './detail.js';
import { $, el, visible, zone } from './dom.js';
import { setUpFilters, showFilters } from './filters.js';
import { healthView, refreshHealth } from './health.js';
import { loadIntegrity } from './integrity.js';
import { requestView } from './lanes.js';
import { clearOverview, loadOverview, setUpOverview } from './overview.js';
import { closePanel, current, filters, onChange, openPanel } from './state.js';
import { addArrivals, clearEvents, focusRow, loadEvents, markOpenRow, moveFocus } from './table.js';

// Each of these ends what the one before it started.
const jobs = {};
function restart(job) {
  jobs[job]?.abort();
  jobs[job] = new AbortController();
  return jobs[job].signal;
}

let shownFilters = null;
let shownEvent = null; // the URL's parameters when an event was last open
let live = false;
let overviewStale = false;

function notify(error) {
  if (error?.name === 'AbortError' || error?.status === 401) return;
  $('notice').hidden = !error;
  if (!error) return;
  const isFinal = error.status === 400 || error.status === 403;
  const advice = isFinal ? ' Remove or correct that filter.' : [' ', el('button', { onclick: search }, 'Try again')];
  $('notice').replaceChildren(el('span', {}, error.message, isFinal && '.', advice));
}

function refreshOverview() {
  loadOverview(restart('overview')).catch(notify);
  loadIntegrity(restart('integrity'));
}

function search() {
  const signal = restart('search');
  const load = () => {
    clearEvents();
    clearOverview();
    loadEvents(restart('page')).then(showApp).catch((error) => {
      if (error.status !== 401 && error.name !== 'AbortError') showApp();
      notify(error);
    });
    refreshOverview();
  };
  notify(null);
  if (!live) return load();
  // The table is read once the tail is open, so that nothing falls between them.
  return tail(filters(), signal, {
    onOpen: (first) => (first ? load() : notify(null)),
    onError: notify,
    onEvents(events) {
      overviewStale = true;
      if (addArrivals(events)) load();
    },
  });
}

async function showPanel() {
  const params = current();
  const signal = restart('panel');
  const [event, request] = [params.get('event'), params.get('request')];
  markOpenRow();
  $('panel').hidden = !event && !request && !params.get('sinks');
  if ($('panel').hidden) return focusRow(shownEvent);
  if (event) shownEvent = params;
  const show = (title, nodes) => {
    $('panel-title').textContent = visible(title);
    $('panel-body').replaceChildren(...nodes.filter(Boolean));
  };
  show('', [el('p.muted', {}, 'Loading…')]);
  if (!document.activeElement.closest('#rows')) $('panel').focus();
  try {
    if (event) {
      const e = await get(`events/${encodeURIComponent(event)}`, [['service', params.get('eventService') ?? '']], signal);
      show(e.action, eventView(e));
    } else if (request) {
      show(`Request ${request}`, requestView(await get(`requests/${encodeURIComponent(request)}`, [], signal)));
    } else {
      show('Sinks', healthView(await get('status', [], signal)));
    }
  } catch (error) {
    if (!signal.aborted) show('Not available', [el('p.notice', {}, error.message)]);
  }
}

function render() {
  const wanted = JSON.stringify(filters());
  if (wanted !== shownFilters) {
    shownFilters = wanted;
    showFilters();
    search();
  }
  showPanel();
}

function showApp() {
  if (!$('app').hidden) return;
  $('signin').hidden = true;
  $('app').hidden = false;
  $('signout').hidden = !session.token;
  refreshHealth();
}

function showSignIn(message) {
  Object.keys(jobs).forEach(restart);
  session.token = '';
  clearEvents();
  $('app').hidden = true;
  $('signin').hidden = false;
  $('signin-error').textContent = message;
  $('token').focus();
}

function signIn(token) {
  if (/[^!-~]/.test(token)) return showSignIn('That is not a token.');
  session.token = token;
  shownFilters = null;
  $('token').value = '';
  return render();
}

function toggleLive() {
  live = !live;
  $('live').ariaPressed = String(live);
  if (live) search();
  else restart('search');
}

function showZone() {
  $('zone').ariaPressed = String(zone.isLocal);
  $('time-head').textContent = zone.isLocal ? 'Time (local)' : 'Time (UTC)';
}

function toggleZone() {
  zone.isLocal = !zone.isLocal;
  showZone();
  shownFilters = null;
  render();
}

function setTheme(theme) {
  document.documentElement.style.colorScheme = theme;
  localStorage.setItem('theme', theme);
}

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || $('app').hidden) return;
  if (event.target.matches('input, select')) {
    if (event.key === 'Escape') event.target.blur();
    return;
  }
  const inTable = event.target.closest('#rows');
  const action = {
    '/': () => $('q').select(), j: () => moveFocus(1), k: () => moveFocus(-1), l: toggleLive, Escape: closePanel,
    ArrowDown: inTable && (() => moveFocus(1)), ArrowUp: inTable && (() => moveFocus(-1)),
  }[event.key];
  if (!action) return;
  event.preventDefault();
  action();
}

setUpFilters();
setUpOverview();
onChange(() => !$('app').hidden && render());
session.onRejected = () => showSignIn(session.token ? 'The shipper does not accept that token.' : $('signin-error').textContent);
document.addEventListener('keydown', onKey);
$('signin').addEventListener('submit', (event) => {
  event.preventDefault();
  signIn($('token').value.trim());
});
$('signout').onclick = () => {
  session.token = '';
  location.reload();
};
$('live').onclick = toggleLive;
$('zone').onclick = toggleZone;
$('close').onclick = closePanel;
$('health').onclick = () => openPanel('sinks', '1');
$('earlier').onclick = () => loadEvents(restart('page')).catch(notify);
$('theme').onclick = () => {
  const system = matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light';
  setTheme((localStorage.getItem('theme') || system) === 'dark' ? 'light' : 'dark');
};
for (const button of document.querySelectorAll('[data-format]')) {
  button.onclick = async () => {
    button.disabled = true;
    await download(filters(), button.dataset.format).catch(notify);
    button.disabled = false;
  };
}
setInterval(() => {
  if ($('app').hidden || document.hidden) return;
  if (!$('health').hidden) refreshHealth();
  if (overviewStale) refreshOverview();
  else if (live) loadIntegrity(restart('integrity')); // a gap need not match the filters
  overviewStale = false;
}, 5000);

// A token in the fragment never reaches a server or its log, and leaves the address bar at once.
function start() {
  const linked = new URLSearchParams(location.hash.slice(1)).get('token');
  if (linked) history.replaceState(null, '', location.pathname + location.search);
  if (linked || session.token) return signIn(linked ?? session.token);
  // Asking the API would put a rejection in the trail for each visit.
  return fetch('auth').then((r) => r.json()).then(({ required }) => (required ? showSignIn('') : render()), () => showSignIn(''));
}
setTheme(localStorage.getItem('theme') ?? '');
showZone();
window.addEventListener('hashchange', start);
start();
