// All of a large grid, small, with every overload on it. Choosing one takes the diagram there.
import { drillPath, get } from "./api.js";
import { button, h, reconcile, setText, svg } from "./dom.js";
import { of, percent } from "./words.js";

const [WIDTH, HEIGHT, EDGE] = [260, 280, 8];

export function overview(drill) {
  const [wires, here, marks, count] = [svg("path", { class: "wires" }), svg("path", { class: "here" }), svg("g"), h("span")];
  const size = button("Larger", () => setText(size, node.classList.toggle("large") ? "Smaller" : "Larger"), { class: "link" });
  const picture = svg("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "group", "aria-label": "Overview of the whole grid" }, wires, here, marks);
  const node = h("figure.overview", { hidden: true }, picture, h("figcaption", null, count, size));
  let [ends, asked, drawn, last] = [null, false, null, null];
  const path = (id) => `M${ends.get(id).join("L")}`;

  async function load() {
    asked = true;
    const found = await get(drillPath(drill.id, "overview")).catch(() => (asked = false));
    if (!found) return;
    const points = found.points.map(([x, y]) => [EDGE + x * (WIDTH - 2 * EDGE), HEIGHT - EDGE - y * (HEIGHT - 2 * EDGE)]);
    ends = new Map([...drill.grid.line.keys()].map((id, at) => [id, found.ends[at].map((bus) => points[bus])]));
    wires.setAttribute("d", [...ends.keys()].map(path).join(""));
    drill.change();
  }
  function make({ id, tone }) {
    const [[x1, y1], [x2, y2]] = ends.get(id);
    return svg("g", { class: tone, "data-line": id, onclick: () => drill.change({ selected: { kind: "line", id } }) },
      svg("title"), svg("path", { d: path(id) }), svg("circle", { cx: (x1 + x2) / 2, cy: (y1 + y2) / 2, r: 3 }));
  }
  function update(view) {
    if (!asked && drill.connected) load();
    node.hidden = !ends;
    if (!ends) return;
    if (drill.drawn !== drawn) here.setAttribute("d", [...(drawn = drill.drawn).line].map(path).join(""));
    if (view === last) return;
    last = view;
    const over = [...drill.grid.line.values()].flatMap(({ id, calim_mw }) => {
      const [calim, current] = [of(view.calim_mw, id, calim_mw), of(view.current_mw, id, Math.abs(view.flows_mw[id]))];
      return calim && current > calim + 0.001 ? [{ id, tone: "over", text: percent(current / calim) }] : [];
    });
    const open = view.open_lines.map((id) => ({ id, tone: "open", text: "open" }));
    reconcile(marks, [...open, ...over], ({ id, tone }) => `${tone} ${id}`, make, (mark, { id, text }) => setText(mark.firstChild, `${id}: ${text}`));
    setText(count, `Whole grid: ${over.length || "none"} overloaded`);
  }
  return { node, update };
}
