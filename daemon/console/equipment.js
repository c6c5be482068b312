// Units, loads, lines and links as tables, and the relief list. Choosing a row brings up its controls.
import { button, h, headRow, reconcile, setText, show } from "./dom.js";
import { reliefList } from "./relief.js";
import { canRelieve, celsius, countdown, degrees, isLow, number, of, percent, pu } from "./words.js";

const MOST_ROWS = 120;

// What is known of one element now. `note` is its state in words, and `tone` says if that is abnormal.
export const describe = {
  unit(unit, view) {
    const [low, high] = [of(view.min_mw, unit.id, unit.min_mw), of(view.max_mw, unit.id, unit.max_mw)];
    const [off, output, target] = [of(view.units_off, unit.id), view.generation_mw[unit.id], of(view.move?.generation_mw, unit.id)];
    const moving = Math.abs(target - output) >= 0.05 && `→ ${number(target)}`;
    const set = view.set_units.includes(unit.id) && "set";
    const note = off === "starting" ? `on in ${countdown(view.arrives_s[unit.id] - view.t)}` : off === "tripped" ? "◆ tripped" : off;
    const stored = of(view.stored_mwh, unit.id);
    const charge = stored !== undefined && (stored > 0 ? `${number(stored)} MWh` : "empty");
    const cells = [unit.bus, off ? "–" : number(output), `${number(low)} to ${number(high)}`, note || [moving, set, charge].filter(Boolean).join(", ")];
    return { off, low, high, stored, output: target ?? output, cells, tone: off === "tripped" ? "caution" : "" };
  },
  load(load, view) {
    const [demand, shed] = [view.demand_mw[load.id], of(view.shed_mw, load.id, 0)];
    const room = Math.max(0, Math.min(load.max_shed_mw ?? Infinity, demand) - shed);
    const target = of(view.move?.shed_mw, load.id);
    const note = shed ? `▲ ${number(shed)}${target === undefined ? "" : ` → ${number(target)}`}` : "–";
    const voltage = of(view.voltage_pu, load.bus);
    const bus = voltage ? `${load.bus} · ${isLow(voltage, view) ? "▼ " : ""}${pu(voltage)}` : load.bus;
    return { shed, room, cells: [bus, number(demand), number(load.weight, 2), number(room), note], tone: shed ? "alarm" : "" };
  },
  line(line, view) {
    const [flow, calim] = [view.flows_mw[line.id], of(view.calim_mw, line.id, line.calim_mw)];
    const open = view.open_lines.includes(line.id);
    const current = of(view.current_mw, line.id, Math.abs(flow));
    const over = calim && current > calim + 0.001;
    const loading = calim ? current / calim : 0;
    const fault = open && view.faulted_lines.includes(line.id);
    const note = open ? `◆ ${fault ? "fault" : "open"}` : calim ? `${over ? "▲ " : ""}${percent(loading)}` : "–";
    const way = flow < 0 ? `${line.to} → ${line.from}` : `${line.from} → ${line.to}`;
    const [shift, temperature] = [of(view.shift_deg, line.id), of(view.temperature_c, line.id)];
    const actsInS = view.breakers?.pending.includes(line.id) ? view.breakers.acts_s - view.t : undefined;
    const device = actsInS !== undefined ? `${open ? "closes" : "opens"} in ${countdown(actsInS)}` : shift !== undefined && degrees(shift);
    const more = [note, device || (line.switchable && !open && "switchable"), temperature !== undefined && celsius(temperature)];
    const cells = [way, open ? "–" : number(Math.abs(flow)), calim ? number(calim) : "none", more.filter(Boolean).join(" · ")];
    return { open, fault, loading, shift, actsInS, device, cells, tone: open ? "caution" : over ? "alarm" : "" };
  },
  link(link, view) {
    const [flow, target, out] = [view.link_mw[link.id], of(view.move?.link_mw, link.id), view.links_out.includes(link.id)];
    const note = out ? "◆ out" : target !== undefined ? `→ ${number(target)}` : link.controllable ? "" : "fixed";
    const cells = [`${link.from} → ${link.to}`, number(flow), `${number(link.min_mw)} to ${number(link.max_mw)}`, note];
    return { out, heading: target ?? flow, cells, tone: out ? "caution" : "" };
  },
};

const TABS = {
  unit: ["Units", "Unit", "Bus", ">MW", ">Range", ">Status"],
  load: ["Loads", "Load", "Bus", ">MW", ">Weight", ">May shed", ">Shed"],
  line: ["Lines", "Line", "Flow", ">MW", ">CALIM", ">Loading"],
  relief: ["Relief"],
  link: ["Links", "Link", "Ends", ">MW", ">Range", ">Status"],
};

export function equipmentPanel(drill) {
  let [kind, followed, listed] = ["unit", null, null];
  const [table, rows, more] = [h("table"), h("tbody", { onkeydown: (event) => step(event) }), h("p.empty")];
  const filter = h("input", { type: "search", placeholder: "Find id or bus", "aria-label": "Find by id or bus", oninput: () => drill.change() });
  const tabs = Object.entries(TABS).map(([name, [text]], at) => {
    drill.keys[at + 1] = () => {
      if (tabs[at].hidden) return;
      open(name);
      update(drill.view);
      drill.toTable();
    };
    return button(text, drill.keys[at + 1], { "data-kind": name, title: `Key: ${at + 1}` });
  });
  const relief = reliefList(drill);
  const node = h("section.panel.equipment", null, h("header", null, h("div.tabs", null, tabs), h("span.spring"), filter), h("div.scroll", null, table, more, relief.node));

  drill.toTable = () => (kind === "relief" ? relief.node.querySelector("td button:enabled") : rows.querySelector("[tabindex='0']"))?.focus();

  function open(name) {
    if (name !== kind) filter.value = "";
    kind = name;
    for (const tab of tabs) tab.setAttribute("aria-pressed", tab.dataset.kind === kind);
    rows.replaceChildren();
    relief.node.hidden = !(table.hidden = more.hidden = filter.hidden = kind === "relief");
    show(table, headRow(...TABS[kind].slice(1)), rows);
  }
  function step(event) {
    const row = event.target.closest("tr")[{ ArrowDown: "nextSibling", ArrowUp: "previousSibling" }[event.key]];
    if (row) event.preventDefault();
    row?.querySelector("button").focus();
  }
  const make = ({ id }) =>
    h("tr", { onclick: () => drill.change({ selected: { kind, id } }) },
      h("td", null, h("button.link", { type: "button", title: id }, id)),
      TABS[kind].slice(2).map((name) => h(name[0] === ">" ? "td.number" : "td")));

  function update(view) {
    const { selected } = drill;
    const fresh = selected !== followed && (followed = selected);
    const overloaded = (id) => view.overloads.some(({ line }) => line === id);
    const relieves = fresh && !selected.proposed && selected.kind === "line" && overloaded(selected.id) && canRelieve(view);
    if (relieves) open("relief");
    else if (fresh && !selected.proposed && selected.kind !== kind) open(selected.kind);
    [tabs[3].hidden, tabs[4].hidden] = [!canRelieve(view), !drill.grid.link.size];
    if (kind === "relief" && !canRelieve(view)) open("unit");
    // The list stays with its line for as long as that is overloaded, and then goes to the most urgent.
    const kept = relieves ? selected.id : overloaded(drill.relieving) && canRelieve(view) ? drill.relieving : null;
    const relieving = kept ?? (kind === "relief" ? (view.overloads[0]?.line ?? null) : null);
    if (relieving !== drill.relieving) drill.change({ relieving, relief: null });
    relief.update(view);
    if (kind === "relief") return;
    // On a large grid the rows hold still until something happens, so that they can be clicked.
    const occasion = [kind, filter.value, view.seq, drill.drawn, selected];
    if (!listed?.occasion.every((part, at) => part === occasion[at])) listed = { occasion, ...listing(drill, kind, filter.value) };
    const current = selected?.kind === kind && listed.shown.some(({ id }) => id === selected.id) ? selected.id : null;
    reconcile(rows, listed.shown, ({ id }) => id, make, (row, element) => {
      const { cells, tone } = describe[kind](element, view);
      cells.forEach((text, at) => setText(row.cells[at + 1], text));
      row.className = `${tone}${element.id === current ? " chosen" : ""}`;
      row.firstChild.firstChild.tabIndex = element.id === (current ?? listed.shown[0].id) ? 0 : -1;
    });
    if (fresh) requestAnimationFrame(() => rows.querySelector(".chosen")?.scrollIntoView({ block: "nearest" }));
    setText(more, listed.left ? `${number(listed.left)} more: find them by id or bus.` : listed.shown.length ? "" : "There are none.");
  }
  open(kind);
  return { node, update };
}

// All that match; of too many, what is abnormal, then what is on the diagram.
function listing({ grid, view, drawn, selected }, kind, text) {
  const wanted = text.trim().toLowerCase();
  const matches = ({ id, bus, from, to }) => id.toLowerCase().includes(wanted) || [bus, from, to].some((name) => name?.toLowerCase() === wanted);
  const all = [...grid[kind].values()].filter(matches);
  if (all.length <= MOST_ROWS) return { shown: all, left: 0 };
  const abnormal = new Set({
    unit: () => Object.keys(view.units_off).filter((id) => view.units_off[id] !== "stopped").concat(view.set_units),
    load: () => Object.keys(view.shed_mw),
    link: () => view.links_out,
    line: () => view.overloads.map(({ line }) => line).concat(view.open_lines),
  }[kind]());
  const rank = ({ id }) => (id.toLowerCase() === wanted ? 0 : abnormal.has(id) ? 1 : drawn?.[kind].has(id) || id === selected?.id ? 2 : 3);
  const shown = [0, 1, 2, 3].flatMap((level) => all.filter((element) => rank(element) === level)).slice(0, MOST_ROWS);
  return { shown, left: all.length - shown.length };
}
