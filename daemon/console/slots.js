// A browser opens six connections to a host, for all its tabs, and a stream keeps one. So a stream needs a slot.
// Slots are leases in localStorage: Web Locks are missing from pages that come by plain HTTP, as in a classroom.

const SLOTS = ["stream 1", "stream 2", "stream 3"];
const LEASE_MS = 30_000; // Longer than a stream may be silent. A tab that crashes gives nothing back.
const RENEW_MS = 2000;

let gone = false; // A page that is being left still runs for a moment, and must not take back what it gave up.
addEventListener("pagehide", () => (gone = true));
addEventListener("pageshow", () => (gone = false));

function lease(key) {
  const [owner, since] = (localStorage.getItem(key) ?? "").split(" ");
  return { owner, age: Math.abs(Date.now() - Number(since ?? 0)) };
}

function write(key, owner) {
  try {
    localStorage.setItem(key, `${owner} ${Date.now()}`);
    return true;
  } catch {
    return false; // The storage is full, or turned off.
  }
}

// Gives { signal, renew, release }, or null if none is free. If two tabs take one at once, the loser's signal aborts.
export function takeSlot() {
  const [key, me] = [localStorage && SLOTS.find((key) => !(lease(key).age < LEASE_MS)), String(Math.random())];
  if (gone || !key || !write(key, me)) return null;
  const held = new AbortController();
  const mine = () => lease(key).owner === me;
  function release() {
    if (mine()) localStorage.removeItem(key);
    held.abort();
  }
  function renew() {
    if (!mine()) held.abort();
    else if (lease(key).age > RENEW_MS) write(key, me);
  }
  addEventListener("storage", () => mine() || held.abort(), { signal: held.signal });
  addEventListener("pagehide", release, { signal: held.signal });
  return { signal: held.signal, renew, release };
}
