// The daemon's API. The token stays in this tab, and travels only in a header.
import { takeSlot } from "./slots.js";

const SILENCE_MS = 25_000; // The daemon sends something every 10 s.
const RETRY_MS = [200, 500, 1000, 2000];
const [POLL_MS, TREND_MS, CROWDED_MS] = [500, 3000, 10_000];
const UNREACHABLE = "The daemon cannot be reached.";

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

function forgetUnreachable() {
  for (const alert of document.querySelectorAll(".problem")) if (alert.textContent === UNREACHABLE) alert.textContent = "";
}

// A `quiet` request is not the user's: it shows no waiting, and takes no message away.
export async function request(method, path, body, { headers = {}, signal, quiet } = {}) {
  const options = { method, signal, headers: { Authorization: `Bearer ${session.token}`, ...headers } };
  if (body) {
    options.body = JSON.stringify(body);
    options.headers["Content-Type"] = "application/json";
  }
  if (!quiet) count(1);
  const response = await fetch(`api/v1/${path}`, options).catch(() => null);
  if (!quiet) count(-1);
  if (!response) throw failure(UNREACHABLE, 0);
  if (!quiet) forgetUnreachable();
  if (method !== "GET") document.dispatchEvent(new Event("commanded"));
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({}));
  throw failure(answer.detail ?? `The daemon answered ${response.status}.`, response.status);
}

export const get = async (path) => (await request("GET", path)).json();
export const post = async (path, body) => (await request("POST", path, body)).json();

// A grid's elements, by kind and id.
export async function getGrid(path) {
  const grid = await get(path);
  const byId = (list) => new Map(list.map((element) => [element.id, element]));
  return { line: byId(grid.lines), unit: byId(grid.generators), load: byId(grid.loads.filter(({ link }) => !link)), link: byId(grid.links) };
}

export async function download(path, name) {
  const href = URL.createObjectURL(await (await request("GET", path)).blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// Calls on.open, on.view and on.trend until `signal` aborts. After on.lost it tries again; after on.refused, never.
// A tab that can have no stream, from the browser or the daemon, asks again and again instead.
export async function follow(id, on, signal) {
  const position = { seq: on.seq, failures: 0, shown: null, trended: null, streamAfter: 0, trendAfter: 0 };
  while (!signal.aborted) {
    const slot = performance.now() >= position.streamAfter ? takeSlot() : null;
    try {
      await (slot ? listen : poll)(id, on, position, signal, slot);
      if (!slot) continue;
    } catch (error) {
      if ([401, 403, 404].includes(error.status)) return on.refused(error);
      if (error.status === 429 && performance.now() >= position.streamAfter) {
        position.streamAfter = performance.now() + CROWDED_MS;
        continue;
      }
      if (!("status" in error) && !["AbortError", "TypeError"].includes(error.name)) reportError(error);
      if (slot?.signal.aborted) continue;
    } finally {
      slot?.release();
    }
    if (signal.aborted) return;
    position.shown = position.trended = null;
    on.lost();
    await rest(RETRY_MS[position.failures++] ?? RETRY_MS.at(-1));
  }
}

// Ends early once this tab has given a command, or is looked at again.
export function rest(ms) {
  const over = new AbortController();
  return new Promise((wake) => {
    setTimeout(wake, ms);
    for (const name of ["commanded", "visibilitychange"]) document.addEventListener(name, wake, { signal: over.signal });
  }).finally(() => over.abort());
}

// Runs `work(signal, heard)`, and hangs up when it is done, silent for too long, or one of `signals` aborts.
async function watched(signals, work) {
  const connection = new AbortController();
  const hangUp = () => connection.abort();
  let watchdog;
  const heard = () => (clearTimeout(watchdog), (watchdog = setTimeout(hangUp, SILENCE_MS)));
  for (const signal of signals) signal?.addEventListener("abort", hangUp, { signal: connection.signal });
  heard();
  try {
    return await work(connection.signal, heard);
  } finally {
    clearTimeout(watchdog);
    hangUp();
  }
}

// Without a slot, it hangs up after the first view.
function listen(id, on, position, leaving, slot) {
  return watched([leaving, slot?.signal], async (signal, heard) => {
    const options = { headers: { "Last-Event-ID": position.seq }, signal, quiet: true };
    const response = await request("GET", drillPath(id, "events?views=true"), null, options);
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    reached(position);
    on.open();
    for (let left = "", chunk; !(chunk = await reader.read()).done; ) {
      heard();
      slot?.renew();
      const events = (left + chunk.value).split("\n\n");
      left = events.pop();
      for (const event of events) deliver(event, on, position);
      if (!slot && events.some((event) => event.startsWith("event: view"))) return;
    }
  });
}

async function poll(id, on, position, leaving) {
  const rested = rest(POLL_MS);
  const text = await watched([leaving], async (signal) => (await request("GET", drillPath(id), null, { signal, quiet: true })).text());
  reached(position);
  if (text !== position.shown) on.view(JSON.parse((position.shown = text)));
  // Only a stream carries the trend.
  if (text !== position.trended && performance.now() >= Math.max(position.trendAfter, position.streamAfter)) {
    await listen(id, on, position, leaving);
    Object.assign(position, { trended: text, trendAfter: performance.now() + TREND_MS });
  }
  await rested;
}

function reached(position) {
  if (position.failures) forgetUnreachable();
  position.failures = 0;
}

function deliver(event, on, position) {
  const [head, data] = event.split("\n");
  if (head.startsWith("id: ")) position.seq = head.slice(4);
  else if (head.startsWith("event: ")) on[head.slice(7)](JSON.parse(data.slice("data: ".length)));
}
