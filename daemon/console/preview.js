// A preview in words. Any trip comes first.
import { h, headRow } from "./dom.js";
import { STATES, clock, countdown, degrees, duration, isLow, mw, number, of, percent, pu, unbroken } from "./words.js";

const MOST_MOVES = { preview: 4, advice: Infinity };
const MOST_TRIPS = 3;

export function told(result, view, isAdvice) {
  const left = (seconds) => (seconds === null ? "no limit" : countdown(seconds));
  const trips = ({ time_to_trip_s }) => (Number.isFinite(time_to_trip_s) ? `; trips in ${countdown(time_to_trip_s)}` : "");
  const after = (line) => ("clears_s" in line && line.time_left_s === null ? cleared(line.clears_s - result.t) : `${line.time_left_s === null ? "" : "▲ "}${left(line.time_left_s)}${trips(line)}`);
  const tripped = new Set(onTheWay(result).map(({ line }) => line));
  const row = (line) =>
    h("tr", { class: line.time_left_s === null ? null : "alarm" },
      h("td", null, line.line),
      h("td.number", null, `${percent(line.loading_before)} → ${tripped.has(line.line) ? "trips" : percent(line.loading)}`),
      h("td.number", null, `${left(line.time_left_before_s)} → ${after(line)}`));
  const lowest = result.lowest_voltage;
  const when = result.ramp_s ? `after ${duration(result.ramp_s)}` : "at once";
  return [
    result.trips.length > 0 && h("p.trips", { class: tripped.size ? "soon" : null }, unbroken(tripping(result))),
    h("p", null, h("b", null, isAdvice ? "Advice. " : "Preview. "), unbroken(result.reason)),
    h("p.muted", null, moves(result, view, MOST_MOVES[isAdvice ? "advice" : "preview"])),
    h("p", null, result.start.length > 0 && !isAdvice && `${result.start.join(", ")} arrives at ${clock(result.t + result.ramp_s)}. `,
      h("b", { class: result.state }, STATES[result.state]), ` ${when}`, result.total_shed_mw > 0 && `, with ${mw(result.total_shed_mw)} shed`, "."),
    ...result.notes.map(({ at_s, text }) => h("p.restorative", null, unbroken(`◆ In ${duration(at_s - result.t)}: ${text}.`))),
    lowest && h("p", null, "Lowest voltage ", h(isLow(lowest.pu, view) ? "b.shed" : "span", null, pu(lowest.pu)), ` at bus ${lowest.bus}; losses ${mw(result.losses_mw)}.`),
    result.lines.length > 0 && h("table", null, headRow("Line", ">Loading", ">Time left"), h("tbody", null, result.lines.map(row))),
  ];
}

const cleared = (seconds) => (seconds < 0.5 ? "clear at once" : `clear in ${countdown(Math.ceil(seconds))}`);
const onTheWay = ({ trips, t, ramp_s }) => trips.filter(({ at_s }) => at_s <= t + ramp_s + 1e-6);

function tripping(result) {
  const [first, ...others] = result.trips;
  const when = first.at_s - result.t < 0.5 ? "at once" : `in ${duration(Math.floor(first.at_s - result.t))}`;
  const atTheEnd = result.ramp_s > 0 && first.at_s > result.t + result.ramp_s - 1e-6;
  const why = atTheEnd || !onTheWay(result).length ? ", unless you do more" : result.ramp_s ? ", before this is done" : "";
  const named = others.slice(0, MOST_TRIPS).map(({ line }) => line).join(", ");
  const then = others.length ? ` Then ${named}${others.length > MOST_TRIPS ? " and more" : ""}.` : "";
  const lost = result.shed_after_trips_mw > 0 ? ` That leaves ${mw(result.shed_after_trips_mw)} not served.` : "";
  return `▲ ${first.line} trips ${when}${why}.${then}${lost}`;
}

function moves(result, view, most) {
  const changes = (name, word) => Object.entries(result[name] ?? {}).map(([id, value]) => ({ id, by: value - of(view[name], id, 0), word }));
  const sign = (by) => (by > 0 ? "+" : "−");
  const all = [...changes("shed_mw", (by) => (by > 0 ? "shed\u00a0" : "restore\u00a0")), ...changes("generation_mw", sign), ...changes("link_mw", sign)];
  const largest = all.filter(({ by }) => Math.abs(by) >= 0.05).sort((a, b) => Math.abs(b.by) - Math.abs(a.by));
  const parts = largest.slice(0, most).map(({ id, by, word }) => `${id}\u00a0${word(by)}${number(Math.abs(by))}`).join(", ");
  const rest = largest.length > most ? `, and ${number(largest.length - most)} more` : "";
  const shifts = Object.entries(result.shift_deg ?? {}).map(([id, deg]) => `Shifter ${id}: ${degrees(view.shift_deg[id])} to ${degrees(deg)}.`);
  return [parts && `${parts} MW${rest}.`, ...shifts, result.start.length && `Start ${result.start.join(", ")}.`].filter(Boolean).join(" ");
}
