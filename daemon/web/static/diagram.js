// A one-line diagram in SVG, styled by base.css. It sets no inline style and parses no markup.
//
//   const diagram = new Diagram(element, drawing, { onSelect({ kind, id, ids }) {} });
//   diagram.update(readings);      // each reading is an array in the drawing's order, or a map by id
//   diagram.select("line", "L8");  // or "unit", "load", "link"; no arguments clear it
//   diagram.destroy();             // before another takes its element
//
// layout.py makes `drawing` and `readings`. The units of a bus share one symbol, as do its loads:
// `ids` lists them. Drag pans; Ctrl + wheel, + and - zoom; 0 fits; arrow keys move between elements.

import { placeLabels } from "./diagram_labels.js";
import { Readings, short, whole } from "./diagram_readings.js";
import { View } from "./diagram_view.js";
import { add, boxAt, overlap, set } from "./svg.js";

const [TOLERANCE_MW, TOLERANCE_PU, LOW_PU] = [0.001, 0.0005, 0.9];
const [MARGIN, CIRCUIT_GAP, MOST_STRETCH] = [52, 13, 3.5];
const ROOM_PER_BUS = 7000; // Square pixels. With less, only what is abnormal gets a symbol or a label.
const SYMBOLS = {
  unit: "M-8 0a8 8 0 1 0 16 0a8 8 0 1 0-16 0M-4.5 0q2.25-5 4.5 0t4.5 0",
  out: "M-8 0a8 8 0 1 0 16 0a8 8 0 1 0-16 0M-4-4l8 8M4-4l-8 8",
  load: "M-5-6.5L7 0L-5 6.5z",
  arrow: "M-4.5-4.5L5.5 0L-4.5 4.5z",
  open: "M-4-4h8v8h-8z",
};

export class Diagram {
  #svg; #drawing; #onSelect; #buses; #lines; #taps; #labels; #hint; #view;
  #readings = new Readings();
  #selected = null;
  #crowded = false;

  constructor(element, drawing, { onSelect = null } = {}) {
    this.#drawing = drawing;
    this.#onSelect = onSelect;
    element.classList.add("diagram");
    element.replaceChildren();
    this.#svg = add(element, "svg", { role: "group", "aria-label": "One-line diagram of the grid" });
    this.#build();
    this.#view = new View(element, this.#svg, () => this.#draw());
    this.#listen();
    this.resize();
  }

  update(readings) {
    Object.assign(this.#readings.given, readings);
    this.#draw();
  }

  select(kind, id) {
    this.#selected = this.#items.find((item) => item.kind === kind && item.ids.includes(id)) ?? null;
    this.#draw();
  }

  resize() {
    this.#view.resize();
  }

  destroy() {
    this.#view.destroy();
    this.#svg.parentNode?.replaceChildren();
  }

  get #items() {
    return [...this.#lines, ...this.#taps];
  }

  #build() {
    const { buses, lines, links = [] } = this.#drawing;
    const [wires, taps, bars] = [0, 1, 2].map(() => add(this.#svg, "g"));
    this.#labels = add(this.#svg, "g", { "aria-hidden": "true" });
    this.#hint = add(this.#svg, "text", { class: "label hint" });
    this.#buses = buses.map((bus) => {
      const node = add(bars, "g", { class: "bus" });
      const name = short(bus.id, 10);
      const width = Math.max(20, name.length * 7 + 8);
      const title = add(node, "title");
      add(node, "rect", { x: -width / 2, y: -7.5, width, height: 15, rx: 2 });
      add(node, "text").textContent = name;
      return { given: bus, node, title, width, taps: [], stub: bus.beyond && add(wires, "path", { class: "stub" }) };
    });
    const corridors = new Map();
    this.#lines = [...lines, ...links].map((line, number) => {
      const [kind, at] = number < lines.length ? ["line", number] : ["link", number - lines.length];
      const key = [line.from, line.to].sort().join();
      const corridor = corridors.get(key) ?? corridors.set(key, []).get(key);
      return { ...this.#item(wires, kind), ids: [line.id], at, line, corridor, lane: corridor.push(number) - 1 };
    });
    for (const kind of ["unit", "load"]) {
      this.#drawing[`${kind}s`].forEach(({ id, bus, of_link }, at) => {
        if (of_link) return;
        const own = this.#buses[bus].taps;
        if (own.at(-1)?.kind !== kind) own.push({ ...this.#item(taps, kind), ids: [], members: [] });
        own.at(-1).ids.push(id);
        own.at(-1).members.push(at);
      });
    }
    this.#taps = this.#buses.flatMap((bus) => bus.taps);
    this.#items[0]?.node.setAttribute("tabindex", 0);
  }

  #item(layer, kind) {
    const node = add(layer, "g", { tabindex: -1, role: this.#onSelect ? "button" : "img", "data-kind": kind });
    const title = add(node, "title");
    const [hit, wire, mark] = ["hit", "wire", "symbol"].map((name) => add(node, "path", { class: name }));
    return { kind, node, title, hit, wire, mark };
  }

  #listen() {
    const itemOf = (event) => this.#items.find((item) => item.node.contains(event.target));
    this.#svg.addEventListener("click", (event) => this.#view.dragged || this.#choose(itemOf(event)));
    this.#svg.addEventListener("keydown", (event) => {
      const step = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 }[event.key];
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (step) this.#focusNext(itemOf(event), step);
      else if (event.key === "Enter" || event.key === " ") this.#choose(itemOf(event));
      else return;
      event.preventDefault();
    });
  }

  #choose(item) {
    if (!item || !this.#onSelect) return;
    this.select(item.kind, item.ids[0]);
    this.#onSelect({ kind: item.kind, id: item.ids[0], ids: [...item.ids] });
  }

  #focusNext(item, step) {
    const items = this.#items.filter((each) => !each.hidden);
    const next = items.at((items.indexOf(item) + step) % items.length);
    for (const other of items) other.node.setAttribute("tabindex", other === next ? 0 : -1);
    this.#view.bringIn(next);
    next.node.focus({ preventScroll: true });
    this.#draw();
  }

  #draw() {
    const { width, height } = this.#view.size;
    this.#crowded = width * height * this.#view.zoom ** 2 < ROOM_PER_BUS * this.#buses.length;
    set(this.#hint, { x: width - 10, y: height - 12 }).textContent = this.#crowded ? "Zoom in for units, loads and figures" : "";
    this.#placeBuses();
    const wishes = this.#lines.map((line) => this.#drawLine(line));
    this.#buses.forEach((bus, at) => wishes.push(...this.#drawTaps(bus), ...this.#drawVoltage(bus, at)));
    const scene = { size: this.#view.size, buses: this.#buses, taps: this.#taps, lines: this.#lines, selected: this.#selected };
    placeLabels(this.#labels, wishes.filter(({ tone, item }) => !this.#crowded || tone || item === this.#selected), scene);
  }

  #placeBuses() {
    const { width, height } = this.#view.size;
    const [across, up] = [["x", width], ["y", height]].map(([axis, room]) => {
      const values = this.#buses.map((bus) => bus.given[axis]);
      const [low, high] = [Math.min(...values), Math.max(...values)];
      const margin = (axis === "x" ? 1.5 * MARGIN : MARGIN) * (width * height < ROOM_PER_BUS * values.length ? 0.5 : 1);
      return { middle: (low + high) / 2, scale: Math.max(room - 2 * margin, 50) / Math.max(high - low, 1e-6) };
    });
    const most = MOST_STRETCH * Math.min(across.scale, up.scale);
    const view = this.#view;
    for (const bus of this.#buses) {
      bus.x = view.x + view.zoom * (width / 2 + (bus.given.x - across.middle) * Math.min(across.scale, most));
      bus.y = view.y + view.zoom * (height / 2 - (bus.given.y - up.middle) * Math.min(up.scale, most));
      bus.angles = [];
      set(bus.node, { transform: `translate(${bus.x} ${bus.y}) scale(${this.#crowded ? 0.8 : 1})` });
    }
  }

  #drawLine(item) {
    const [from, to, id] = [this.#buses[item.line.from], this.#buses[item.line.to], item.ids[0]];
    const angle = Math.atan2(to.y - from.y, to.x - from.x);
    const length = Math.hypot(to.x - from.x, to.y - from.y) || 1;
    from.angles.push(angle);
    to.angles.push(angle + Math.PI);
    const lane = (item.lane - (item.corridor.length - 1) / 2) * (item.line.from < item.line.to ? 1 : -1);
    const point = (way, aside = 0) => [
      from.x + (to.x - from.x) * way - Math.sin(angle) * (lane * CIRCUIT_GAP + aside),
      from.y + (to.y - from.y) * way + Math.cos(angle) * (lane * CIRCUIT_GAP + aside),
    ];
    const bend = Math.min(0.3, 18 / length);
    const d = `M${from.x} ${from.y}L${point(bend)}L${point(1 - bend)}L${to.x} ${to.y}`;
    const isLink = item.kind === "link";
    const read = (name, otherwise) => this.#readings.read(name, item.at, id, otherwise);
    const [flow, calim] = isLink ? [read("link_mw", null) ?? this.#readings.read("demand_mw", item.line.load, this.#drawing.loads[item.line.load].id), 0] : [read("flow_mw"), read("calim_mw")];
    const open = !read(isLink ? "link_in_service" : "in_service", true);
    const current = read("current_mw", Math.abs(flow));
    const note = isLink ? "DC" : read("line_note", "");
    const loading = calim ? current / calim : 0;
    const over = calim > 0 && current > calim + TOLERANCE_MW;
    const tone = open ? "open" : over ? "over" : loading >= 0.9 ? "high" : "";
    const amount = calim ? `${(100 * loading).toFixed(over && loading < 1.0095 ? 1 : 0)} %` : `${whole(Math.abs(flow))} MW`;
    [item.x, item.y] = point(0.5);
    item.segment = [point(0), point(1)];
    set(item.hit, { d });
    set(item.wire, { d, "stroke-width": over ? 4 : 1.1 + 1.3 * Math.min(loading, 1) ** 2 });
    set(item.mark, {
      class: open ? "symbol" : "mark",
      d: open ? SYMBOLS.open : Math.abs(flow) > 0.05 ? SYMBOLS.arrow : "",
      transform: `translate(${item.x} ${item.y}) rotate(${(angle * 180) / Math.PI + (flow < 0 ? 180 : 0)}) scale(${over ? 1.6 : this.#crowded && !open ? 0.7 : 1})`,
    });
    const [source, sink] = (flow < 0 ? [to, from] : [from, to]).map((bus) => bus.given.id);
    const limit = calim ? `, ${amount} of CALIM${over ? ", overloaded" : ""}` : "";
    this.#describe(item, tone, `${id}: ${open ? "open" : `${whole(Math.abs(flow))} MW from ${source} to ${sink}${limit}`}`);
    const spots = (width, height) => {
      const clear = (Math.abs(Math.sin(angle)) * width + Math.abs(Math.cos(angle)) * height) / 2 + (over ? 8 : 5);
      const sides = lane ? [Math.sign(lane)] : [-1, 1];
      const beside = (far) => [0.5, 0.35, 0.65, 0.22, 0.78].flatMap((way) => sides.map((side) => point(way, side * far)));
      return over || open ? [0, 10].flatMap((more) => beside(clear + more)) : beside(clear);
    };
    const texts = open ? [`${short(id)} ${isLink ? "out" : "open"}`] : over ? [`▲ ${short(id)} ${amount}`] : [`${short(id)} · ${amount}`, amount];
    if (note && note !== id) texts.unshift(`${texts[0]} · ${note}`);
    return { item, tone, texts, spots, urgent: open || over || Boolean(note), rank: open ? 1.5 : loading };
  }

  // Each symbol goes into the widest gap between what already leaves the bus, unless another bus is there.
  #drawTaps(bus) {
    const reach = (angle, far) => [bus.x + Math.cos(angle) * (far + bus.width / 2 - 8), bus.y + Math.sin(angle) * far];
    const hidden = (angle) => this.#buses.some((other) => overlap(boxAt(...reach(angle, 26), 12, 12), boxAt(other.x, other.y, other.width, 15)));
    const nextAngle = () => {
      const sorted = bus.angles.map((angle) => (angle + 2 * Math.PI) % (2 * Math.PI)).sort((a, b) => a - b);
      const gaps = sorted.map((angle, at) => (sorted[at + 1] ?? sorted[0] + 2 * Math.PI) - angle);
      const worth = gaps.map((gap, at) => (hidden(sorted[at] + gap / 2) ? gap / 4 : gap));
      const widest = worth.indexOf(Math.max(...worth));
      bus.angles.push(sorted.length ? sorted[widest] + gaps[widest] / 2 : -Math.PI / 2);
      return bus.angles.at(-1);
    };
    const wishes = bus.taps.flatMap((item) => {
      const { tone, texts, description } = this.#readings.ofTap(item);
      item.hidden = this.#crowded && ["", "idle"].includes(tone) && item !== this.#selected;
      this.#describe(item, item.hidden ? "hidden" : tone, description);
      if (item.hidden) return [];
      const angle = nextAngle();
      [item.x, item.y] = reach(angle, 26);
      const d = `M${bus.x} ${bus.y}L${item.x} ${item.y}`;
      const turn = item.kind === "load" ? (angle * 180) / Math.PI : 0;
      set(item.hit, { d: `${d}L${reach(angle, 31)}` });
      set(item.wire, { d });
      set(item.mark, { d: SYMBOLS[tone === "out" ? tone : item.kind], transform: `translate(${item.x} ${item.y}) rotate(${turn})` });
      const spots = (width, height) =>
        [0, 0.8, -0.8, 1.6, -1.6, 2.3, -2.3].map((by) => {
          const [x, y] = [Math.cos(angle + by), Math.sin(angle + by)];
          const far = Math.min((width / 2 + 10) / Math.abs(x), (height / 2 + 10) / Math.abs(y));
          return [item.x + x * far, item.y + y * far];
        });
      return { item, tone, texts, spots, urgent: ["out", "short", "helps"].includes(tone), rank: 0.6 };
    });
    if (bus.stub) set(bus.stub, { d: `M${bus.x} ${bus.y}L${reach(nextAngle(), 28)}` });
    return wishes;
  }

  // Only AC flow has voltages. A dark bus has 0.
  #drawVoltage(bus, at) {
    const { id, beyond } = bus.given;
    const pu = this.#readings.read("voltage_pu", at, id);
    const low = pu > 0 && pu < (this.#readings.given.min_voltage_pu ?? LOW_PU) - TOLERANCE_PU;
    bus.title.textContent = `Bus ${id}${pu ? `: ${pu.toFixed(3)} pu` : ""}${beyond ? `; lines not drawn: ${beyond}` : ""}`;
    bus.node.classList.toggle("short", low);
    if (!pu) return [];
    const spots = (width, height) =>
      [[0, 1], [0, -1], [1, 0], [-1, 0], [0.8, 1], [-0.8, 1], [0.8, -1], [-0.8, -1]].map(([x, y]) =>
        [bus.x + (x * (bus.width + width + 1)) / 2, bus.y + (y * (16 + height)) / 2]);
    const texts = [low ? `▼ ${pu.toFixed(3)} pu` : pu.toFixed(2)];
    return [{ item: bus, tone: low ? "short" : "", kind: "voltage", texts, spots, urgent: low, rank: 0.65 }];
  }

  #describe(item, tone, description) {
    set(item.node, { class: `${tone}${item === this.#selected ? " selected" : ""}`, "aria-label": description, "data-id": item.ids[0] });
    item.title.textContent = description;
  }
}
