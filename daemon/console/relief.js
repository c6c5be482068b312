// What would relieve the chosen line, best first. Choosing a row previews its order.
import { drillPath, request } from "./api.js";
import { button, h, headRow, reconcile, setText } from "./dom.js";
import { capital, countdown, degrees, mw, number, of } from "./words.js";

const EVERY_MS = 1500;
const SHORT_LIST = 3;
const SECTIONS = { devices: "Devices", units: "One unit, balanced by the others", pairs: "Two units as a pair", loads: "Shedding, the last resort" };

export function reliefList(drill) {
  const [need, rows] = [h("p.need"), h("tbody")];
  const table = h("table", null, headRow("Order", ">Per MW", ">Relief", ">Room", ">MW/min", ">Takes"), rows);
  const node = h("div.relief", null, need, table);
  const opened = new Set();
  let asked = {};

  async function ask(line, view) {
    const mine = (asked = { line, seq: view.seq, t: view.t, atMs: Infinity });
    const path = drillPath(drill.id, `relief?${new URLSearchParams({ line })}`);
    const relief = await request("GET", path, null, { quiet: true }).then((answer) => answer.json(), () => null);
    mine.atMs = performance.now();
    if (asked === mine && drill.relieving === line) drill.change({ relief });
  }
  function make({ section, entry }) {
    if (!entry) return h("tr.section", null, h("th", { colspan: 5 }, SECTIONS[section]), h("th.number", null, button("", () => toggle(section), { class: "link" })));
    const row = h("tr", { onclick: () => row.entry.action && propose(drill, row.entry) }, h("td", null, h("button.link", { type: "button" })));
    row.append(...[1, 2, 3, 4, 5].map(() => h("td.number")));
    return row;
  }
  function toggle(section) {
    opened.delete(section) || opened.add(section);
    drill.change();
  }
  function fill(row, { section, entry, more }) {
    if (!entry) return setText(row.lastChild.firstChild, opened.has(section) ? "fewer" : more ? `${more} more` : "");
    row.entry = entry;
    const [name, ...cells] = row.cells;
    setText(name.firstChild, order(entry));
    name.firstChild.disabled = !entry.action;
    row.title = `${order(entry)}. ${entry.enough ? "Enough by itself." : "Not enough by itself."}${entry.limited_by ? ` More would overload ${entry.limited_by}.` : ""}`;
    figures(entry).forEach((text, at) => setText(cells[at], text));
    row.className = !entry.action ? "barred" : !entry.in_time ? "caution" : entry.enough ? "enough" : "";
  }
  function update(view) {
    const line = drill.relieving;
    const stale = asked.line !== line || asked.seq !== view.seq || asked.t !== view.t;
    const due = asked.line !== line || performance.now() - asked.atMs > (view.status === "running" && !drill.ordered ? EVERY_MS : 0);
    if (line && stale && due) [drill.ordered] = [false, ask(line, view)];
    const relief = drill.relief?.line === line ? drill.relief : null;
    setText(need, !line ? "Choose an overloaded line, to see what would relieve it." : relief ? needs(relief, view) : "");
    const items = relief?.needed_mw ? Object.keys(SECTIONS).flatMap((section) => listed(section, relief[section], opened.has(section))) : [];
    table.hidden = !items.length;
    reconcile(rows, items, ({ section, entry }) => JSON.stringify([section, entry?.id, entry?.up, entry?.down, entry?.kind]), make, fill);
  }
  return { node, update };
}

// The first few that can be given, and with them the first that is in time.
function listed(section, entries, all) {
  const able = entries.filter(({ action }) => action);
  const first = able.find(({ in_time }) => in_time);
  const few = (able.length ? able : entries.slice(0, 1)).filter((entry, at) => at < SHORT_LIST || entry === first);
  const shown = all ? entries : few;
  return entries.length ? [{ section, more: entries.length - shown.length }, ...shown.map((entry) => ({ section, entry }))] : [];
}

function needs(relief, view) {
  const { line, needed_mw, clears_s } = relief;
  if (!needed_mw) return clears_s > view.t ? `The orders under way clear ${line} in ${countdown(clears_s - view.t)}.` : `${line} needs no relief.`;
  const none = Object.keys(SECTIONS).every((section) => !relief[section].some(({ action }) => action));
  return `${mw(needed_mw)} less${view.move ? ", beyond the orders under way," : ""} brings ${line} to 99\u00a0% of CALIM. ${none ? "No single order helps." : "✓\u00a0in time, ✗\u00a0too slow."}`;
}

function order({ id, up, down, direction, action, order_mw, kind, weight, lasts_s }) {
  if (up) return `${up} up, ${down} down ${number(order_mw)}`;
  const name = `${capital(direction)} ${id}`;
  if (!action || direction === "start" || kind === "breaker") return name;
  if (lasts_s) return `${name} to ${number(action.mw)}, for ${countdown(lasts_s)}`;
  if (kind === "shifter") return `Shift ${id} to ${degrees(action.deg)}`;
  return direction === "shed" ? `${name} by ${number(order_mw)}${weight === 1 ? "" : `, weight ${number(weight, 2)}`}` : `${name} to ${number(action.mw)}`;
}

function figures(entry) {
  const { relief_per_mw: perMw, relief_per_deg: perDeg, takes_s, action } = entry;
  const takes = takes_s ? countdown(Math.ceil(takes_s)) : "at once";
  return [
    perMw?.toFixed(2) ?? (perDeg ? `${number(perDeg)}/°` : "–"),
    action ? number(entry.relief_mw) : "–",
    "room_mw" in entry ? number(entry.room_mw) : "room_deg" in entry ? degrees(entry.room_deg, "") : "–",
    entry.ramp_mw_per_min ? number(entry.ramp_mw_per_min) : "–",
    !action ? (entry.limited_by ? `${entry.limited_by} is full` : "too little") : entry.in_time ? `${takes} ✓` : `${takes} ✗`,
  ];
}

function propose(drill, { action }) {
  const { view } = drill;
  const heading = (id) => of(view.move?.generation_mw, id, view.generation_mw[id]);
  const [kind, id] = action.up ? ["unit", action.up] : Object.entries({ unit: action.generator, load: action.load, line: action.line, link: action.link }).find(([, id]) => id);
  const amount = action.up ? heading(action.up) + action.mw : (action.mw ?? action.deg);
  drill.change({ selected: { kind, id, proposed: { action, amount, against: action.down } } });
}

// For the diagram: how each unit and load helps, by id.
export function reliefMarks(relief) {
  const marks = (entries = []) => entries.filter(({ action }) => action).map(({ id, direction, relief_per_mw }) => [id, { direction, relief_per_mw }]);
  return relief?.needed_mw ? { unit: new Map(marks(relief.units).slice(0, 8)), load: new Map(marks(relief.loads).slice(0, 3)) } : null;
}
