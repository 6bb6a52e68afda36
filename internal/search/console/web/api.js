// Talking to the shipper.

export const session = {
  get token() {
    return sessionStorage.getItem('token') ?? '';
  },
  set token(value) {
    if (value) sessionStorage.setItem('token', value);
    else sessionStorage.removeItem('token');
  },
  onRejected() {},
};

async function request(path, params, signal, headers = {}) {
  if (session.token) headers.Authorization = `Bearer ${session.token}`;
  let response;
  try {
    response = await fetch(`v1/${path}?${new URLSearchParams(params)}`, { headers, signal });
  } catch (error) {
    throw signal?.aborted ? error : new Error('The shipper does not answer. Check that "slogtrail run" is running.');
  }
  if (response.ok) return response;
  if (response.status === 401) session.onRejected();
  const body = await response.json().catch(() => ({}));
  throw Object.assign(new Error(body.error ?? `The shipper answered ${response.status}.`), { status: response.status });
}

// parse keeps all the digits of an integer that a double cannot hold.
function parse(json) {
  return JSON.parse(json, (_, value, context) =>
    Number.isInteger(value) && !Number.isSafeInteger(value) && context?.source ? JSON.rawJSON(context.source) : value);
}

export async function get(path, params, signal) {
  return parse(await (await request(path, params, signal)).text());
}

export async function download(params, format) {
  const response = await request('export', [...params, ['format', format === 'csv' ? 'excel' : format]]);
  const blob = await response.blob().catch(() => {
    throw new Error('The download was broken off, so nothing was saved. Try again.');
  });
  const link = document.createElement('a');
  link.href = URL.createObjectURL(blob);
  link.download = `audit.${format}`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

// tail follows new events until the signal ends. EventSource cannot send a token.
export async function tail(params, signal, { onOpen, onEvents, onError }) {
  const headers = {};
  while (!signal.aborted) {
    try {
      const response = await request('tail', params, signal, headers);
      onOpen(!headers['Last-Event-ID']);
      const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
      for (let rest = '', chunk; !(chunk = await reader.read()).done;) {
        const messages = (rest + chunk.value).split('\n\n');
        rest = messages.pop();
        const events = [];
        for (const line of messages.flatMap((message) => message.split('\n'))) {
          if (line.startsWith('id: ')) headers['Last-Event-ID'] = line.slice(4);
          if (line.startsWith('data: ')) events.push(parse(line.slice(6)));
        }
        if (events.length) onEvents(events);
      }
    } catch (error) {
      if (signal.aborted) return;
      if (error.status === 400) delete headers['Last-Event-ID']; // the index was rebuilt
      onError(error);
    }
    await new Promise((resolve) => setTimeout(resolve, 1000));
  }
}
