// The one-line diagram. Of a large grid it shows the part around the trouble, or around what is selected.
import { Diagram } from "../web/diagram.js";
import { drillPath, get } from "./api.js";
import { h, setText } from "./dom.js";
import { number, of } from "./words.js";

const STATUS = { stopped: 1, starting: 2, tripped: 3 };

export function mapPanel(drill) {
  const [canvas, caption] = [h("div.canvas"), h("p.caption.muted")];
  const flag = h("p.flag", { hidden: true }, "Preview of the flows");
  const node = h("section.map", { "aria-label": "Diagram" }, canvas, caption, flag);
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
    drill.change({ drawn: { line: ids(drawing.lines), unit: ids(drawing.units), load: ids(drawing.loads) } });
  }

  function update(view) {
    const wanted = inFocus(drill, view);
    const query = String(new URLSearchParams(wanted.map(({ kind, id }) => (kind === "line" ? [kind, id] : ["bus", drill.grid[kind].get(id).bus]))));
    const partial = drawing && drawing.buses.length < drawing.buses_in_grid;
    const misses = !drawing || (partial && wanted.some(({ kind, id }) => !drill.drawn[kind].has(id)));
    if (misses && !loading && query !== asked && drill.connected) load(query);
    if (!diagram) return;
    diagram.update(readings(drill, drawing, view));
    diagram.select(drill.selected?.kind, drill.selected?.id);
    flag.hidden = !drill.preview;
    node.classList.toggle("previewing", Boolean(drill.preview));
    const part = partial && `${drawing.buses.length} of ${number(drawing.buses_in_grid)} buses, around the most urgent line and your selection`;
    setText(caption, [part, view.islands > 1 && `${view.islands} islands`].filter(Boolean).join(" · "));
  }
  return { node, update };
}

function inFocus(drill, view) {
  const [foreseen] = drill.preview?.lines ?? [];
  const urgent = foreseen && foreseen.time_left_s !== null ? foreseen : view.overloads[0];
  return [drill.selected, urgent && { kind: "line", id: urgent.line }].filter(Boolean);
}

function readings({ grid, preview }, { buses, lines, units, loads }, view) {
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
  };
}
