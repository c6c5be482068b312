// The daemon's API. The token stays in this tab, and travels only in a header.

const SILENCE_MS = 25_000; // The daemon sends something every 10 s.
const RETRY_MS = [200, 500, 1000, 2000];

export const session = {
  get token() { return sessionStorage.getItem("token"); },
  set token(token) { token ? sessionStorage.setItem("token", token) : sessionStorage.clear(); },
  traineeToken: (id) => sessionStorage.getItem(`trainee ${id}`),
  keepTraineeToken: (id, token) => sessionStorage.setItem(`trainee ${id}`, token),
};

export const drillPath = (id, part = "") => `drills/${encodeURIComponent(id)}${part && `/${part}`}`;

const failure = (text, status) => Object.assign(new Error(text.replace(/^the /, "The ")), { status });

let waiting = 0;
const count = (step) => document.body.classList.toggle("working", (waiting += step) > 0);

export async function request(method, path, body, { headers = {}, signal } = {}) {
  const options = { method, signal, headers: { Authorization: `Bearer ${session.token}`, ...headers } };
  if (body) {
    options.body = JSON.stringify(body);
    options.headers["Content-Type"] = "application/json";
  }
  count(1);
  const response = await fetch(`api/v1/${path}`, options).catch(() => null);
  count(-1);
  if (!response) throw failure("The daemon cannot be reached.", 0);
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({}));
  throw failure(answer.detail ?? `The daemon answered ${response.status}.`, response.status);
}

export const get = async (path) => (await request("GET", path)).json();
export const post = async (path, body) => (await request("POST", path, body)).json();

export async function download(path, name) {
  const href = URL.createObjectURL(await (await request("GET", path)).blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// Calls on.open, on.view and on.trend until `signal` aborts. After on.lost it tries again; after on.refused, never.
export async function follow(id, on, signal) {
  const position = { seq: on.seq, failures: 0 };
  while (!signal.aborted) {
    try {
      await listen(id, on, position, signal);
    } catch (error) {
      if ([401, 403, 404].includes(error.status)) return on.refused(error);
      if (!("status" in error) && !["AbortError", "TypeError"].includes(error.name)) reportError(error);
    }
    if (signal.aborted) return;
    on.lost();
    await new Promise((wake) => setTimeout(wake, RETRY_MS[position.failures++] ?? RETRY_MS.at(-1)));
  }
}

async function listen(id, on, position, signal) {
  const connection = new AbortController();
  const hangUp = () => connection.abort();
  let watchdog = setTimeout(hangUp, SILENCE_MS);
  signal.addEventListener("abort", hangUp);
  try {
    const options = { headers: { "Last-Event-ID": position.seq }, signal: connection.signal };
    const response = await request("GET", drillPath(id, "events?views=true"), null, options);
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    position.failures = 0;
    on.open();
    for (let rest = "", chunk; !(chunk = await reader.read()).done; ) {
      clearTimeout(watchdog);
      watchdog = setTimeout(hangUp, SILENCE_MS);
      const events = (rest + chunk.value).split("\n\n");
      rest = events.pop();
      for (const event of events) deliver(event, on, position);
    }
  } finally {
    clearTimeout(watchdog);
    signal.removeEventListener("abort", hangUp);
    hangUp();
  }
}

function deliver(event, on, position) {
  const [head, data] = event.split("\n");
  if (head.startsWith("id: ")) position.seq = head.slice(4);
  else if (head.startsWith("event: ")) on[head.slice(7)](JSON.parse(data.slice("data: ".length)));
}
