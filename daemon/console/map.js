// The one-line diagram. Of a large grid it shows the part around the trouble, or around what is selected.
import { Diagram } from "../web/diagram.js";
import { drillPath, get } from "./api.js";
import { h, setText } from "./dom.js";
import { describe } from "./equipment.js";
import { overview } from "./overview.js";
import { reliefMarks } from "./relief.js";
import { celsius, degrees, number, of } from "./words.js";

const STATUS = { stopped: 1, starting: 2, tripped: 3 };

export function mapPanel(drill) {
  const [canvas, caption] = [h("div.canvas"), h("p.caption.muted")];
  const [flag, weather, whole] = [h("p.flag", { hidden: true }, "Preview of the flows"), h("p.weather"), overview(drill)];
  const node = h("section.map", { "aria-label": "Diagram" }, h("div.stage", null, canvas, whole.node), h("footer", null, flag, caption, weather));
  let [diagram, drawing, asked, loading] = [null, null, null, false];
  drill.signal.addEventListener("abort", () => diagram?.destroy());

  async function load(query) {
    loading = true;
    try {
      drawing = await get(drillPath(drill.id, `diagram?${query}`));
    } catch {
      return;
    } finally {
      loading = false;
    }
    asked = query;
    diagram?.destroy();
    diagram = new Diagram(canvas, drawing, { onSelect: ({ kind, id }) => drill.change({ selected: { kind, id } }) });
    const ids = (list) => new Set(list.map(({ id }) => id));
    drill.change({ drawn: { line: ids(drawing.lines), unit: ids(drawing.units), load: ids(drawing.loads), link: ids(drawing.links) } });
  }

  function update(view) {
    const wanted = inFocus(drill, view);
    const query = String(new URLSearchParams(wanted.map(({ kind, id }) => (kind === "line" ? [kind, id] : ["bus", drill.grid[kind].get(id).bus ?? drill.grid[kind].get(id).from]))));
    const partial = drawing && drawing.buses.length < drawing.buses_in_grid;
    const misses = !drawing || (partial && wanted.some(({ kind, id }) => !drill.drawn[kind].has(id)));
    if (misses && !loading && query !== asked && drill.connected) load(query);
    if (!diagram) return;
    diagram.update(readings(drill, drawing, view));
    diagram.select(drill.selected?.kind, drill.selected?.id);
    flag.hidden = !drill.preview;
    node.classList.toggle("previewing", Boolean(drill.preview));
    const part = partial && `${drawing.buses.length} of ${number(drawing.buses_in_grid)} buses, around the most urgent line and your selection`;
    if (partial) whole.update(view);
    const key = drill.relief?.needed_mw && !drill.preview && `Blue: MW off ${drill.relief.line} for each MW raised ↑, or lowered or shed ↓`;
    setText(weather, inWords(view));
    setText(caption, [key || part, view.islands > 1 && `${view.islands} islands`].filter(Boolean).join(" · "));
  }
  return { node, update };
}

function inWords({ weather, temperature_c }) {
  if (!weather) return "";
  const [line, hottest] = Object.entries(temperature_c).reduce((a, b) => (b[1] > a[1] ? b : a));
  return `Air ${celsius(weather.air_c)} · wind ${number(weather.wind_m_per_s, 2)} m/s · sun ${number(weather.sun_w_per_m2, 0)} W/m² · hottest conductor ${line}, ${celsius(hottest)}`;
}

function inFocus(drill, view) {
  const [foreseen] = drill.preview?.lines ?? [];
  const urgent = foreseen && foreseen.time_left_s !== null ? foreseen : view.overloads[0];
  return [drill.selected, urgent && { kind: "line", id: urgent.line }].filter(Boolean);
}

function readings({ grid, preview, relief }, { buses, lines, units, loads, links }, view) {
  const device = ({ id }) => (of(preview?.shift_deg, id) === undefined ? describe.line(grid.line.get(id), view).device : degrees(preview.shift_deg[id]));
  const open = new Set((preview ?? view).open_lines);
  const each = (list, name) => list.map(({ id }) => of(preview?.[name], id, of(view[name], id, 0)));
  return {
    flow_mw: each(lines, "flows_mw"),
    current_mw: view.current_mw ? each(lines, "current_mw") : [],
    voltage_pu: each(buses, "voltage_pu"),
    min_voltage_pu: view.min_voltage_pu,
    calim_mw: lines.map(({ id }) => of(view.calim_mw, id, grid.line.get(id).calim_mw ?? 0)),
    in_service: lines.map(({ id }) => !open.has(id)),
    generation_mw: each(units, "generation_mw"),
    status: units.map(({ id }) => STATUS[of(view.units_off, id)] ?? 0),
    demand_mw: each(loads, "demand_mw"),
    shed_mw: each(loads, "shed_mw"),
    link_mw: each(links, "link_mw"),
    link_in_service: links.map(({ id }) => !view.links_out.includes(id)),
    stored_mwh: units.map(({ id }) => of(view.stored_mwh, id, null)),
    line_note: view.shift_deg || view.breakers ? lines.map(device) : [],
    relief: preview ? null : reliefMarks(relief),
  };
}
