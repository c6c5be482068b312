// Figures as an operator reads them.

const two = (count) => String(count).padStart(2, "0");
const formats = [0, 1, 2].map((digits) => new Intl.NumberFormat("en", { maximumFractionDigits: digits, signDisplay: "negative" }));

export const number = (value, digits = Math.abs(value) < 9.95 ? 1 : 0) => formats[digits].format(value);
export const mw = (value) => `${number(value)} MW`;
export const percent = (loading) => `${(100 * loading).toFixed(loading > 1.00001 && loading < 1.0095 ? 1 : 0)} %`;
export const pu = (voltage) => `${voltage.toFixed(3)} pu`;
export const isLow = (voltage, view) => voltage > 0 && voltage < (view.min_voltage_pu ?? 0.9) - 0.0005;
// A figure never parts from its unit at the end of a line.
export const unbroken = (text) => text.replace(/(\d) (MW|pu|%|h|min|s)(?![a-z])/g, "$1\u00a0$2");
export const capital = (text) => text[0].toUpperCase() + text.slice(1);

export function clock(seconds) {
  const whole = Math.floor(seconds + 1e-3);
  return `${two(Math.floor(whole / 3600))}:${two(Math.floor(whole / 60) % 60)}:${two(whole % 60)}`;
}

// Rounded down: it never promises a second that is not there.
export const countdown = (seconds) => clock(seconds).replace(/^00:/, "").replace(/^0(?=\d)/, "");

export function duration(seconds) {
  const whole = Math.round(seconds);
  const parts = [[Math.floor(whole / 3600), "h"], [Math.floor(whole / 60) % 60, "min"], [whole % 60, "s"]];
  return parts.filter(([count]) => count).map((part) => part.join(" ")).join(" ") || "0 s";
}

// In the scenario's own time zone, not the browser's.
export function timeOfDay(start, seconds) {
  return new Date(Date.parse(`${start.slice(0, 19)}Z`) + 1000 * seconds).toISOString().slice(11, 19);
}

// An id may be any text, "constructor" included.
export const of = (map, id, otherwise) => (map && Object.hasOwn(map, id) ? map[id] : otherwise);

export const STATES = { normal: "Normal", emergency: "▲ Emergency", restorative: "◆ Restorative" };
export const POLICIES = [
  ["manual", "The trainee (manual)"],
  ["ladder", "The ladder"],
  ["shed-first", "Shed first"],
  ["no-inertia", "No inertia"],
  ["lookahead", "Look-ahead"],
  ["none", "Nobody"],
];
export const policyName = (name) => POLICIES.find(([known]) => known === name)?.[1] ?? name;
export const degrees = (angle, plus = "+") => `${angle > 0 ? plus : ""}${number(angle, 1)}°`;
export const celsius = (temperature) => `${number(temperature, 0)} °C`;

export function whyBlocked(view) {
  if (view.status === "finished") return "The drill is over.";
  if (view.replaying) return "This is a replay. The controls open when the instructor takes it over.";
  return view.policy === "manual" ? "" : "A policy is in charge. The controls open when the instructor hands over.";
}
export const canRelieve = (view) => view.relief_allowed && !whyBlocked(view);
