// A one-line diagram in SVG, styled by base.css. It sets no inline style and parses no markup.
//
//   const diagram = new Diagram(element, drawing, { onSelect({ kind, id, ids }) {} });
//   diagram.update(readings);      // each reading is an array in the drawing's order, or a map by id
//   diagram.select("line", "L8");  // or "unit", "load", "link"; no arguments clear it
//   diagram.destroy();             // before another takes its element
//
// layout.py makes `drawing` and `readings`. The units of a bus share one symbol, as do its loads:
// `ids` lists them. Drag pans; Ctrl + wheel, + and - zoom; 0 fits; arrow keys move between elements.

const SVG = "http://www.w3.org/2000/svg";
const [TOLERANCE_MW, TOLERANCE_PU, LOW_PU] = [0.001, 0.0005, 0.9];
const [RUNNING, STARTING, TRIPPED] = [0, 2, 3];
const [MARGIN, CIRCUIT_GAP, MOST_STRETCH, CHARACTER] = [52, 13, 3.5, 6.6];
const ROOM_PER_BUS = 7000; // Square pixels. With less, only what is abnormal gets a symbol or a label.
const SYMBOLS = {
  unit: "M-8 0a8 8 0 1 0 16 0a8 8 0 1 0-16 0M-4.5 0q2.25-5 4.5 0t4.5 0",
  out: "M-8 0a8 8 0 1 0 16 0a8 8 0 1 0-16 0M-4-4l8 8M4-4l-8 8",
  load: "M-5-6.5L7 0L-5 6.5z",
  arrow: "M-4.5-4.5L5.5 0L-4.5 4.5z",
  open: "M-4-4h8v8h-8z",
};

function set(node, attributes) {
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  return node;
}

const add = (parent, name, attributes = {}) =>
  parent.appendChild(set(document.createElementNS(SVG, name), attributes));
const whole = (mw) => mw.toLocaleString("en", { maximumFractionDigits: Math.abs(mw) < 9.95 ? 1 : 0 });
const short = (name, most = 14) => (name.length > most ? `${name.slice(0, 5)}…${name.slice(6 - most)}` : name);
const boxAt = (x, y, width, height) => ({ x, y, width, height });
const overlap = (a, b) =>
  2 * Math.abs(a.x - b.x) < a.width + b.width && 2 * Math.abs(a.y - b.y) < a.height + b.height;

// Whether the segment from a to b passes through the box.
function crosses([a, b], box) {
  const [dx, dy] = [b[0] - a[0], b[1] - a[1]];
  const aside = Math.abs(dx * (box.y - a[1]) - dy * (box.x - a[0]));
  const bounds = boxAt(a[0] + dx / 2, a[1] + dy / 2, Math.abs(dx), Math.abs(dy));
  return overlap(box, bounds) && 2 * aside < Math.abs(dy) * box.width + Math.abs(dx) * (box.height - 4);
}

function distance([a, b], { x, y }) {
  const [dx, dy] = [b[0] - a[0], b[1] - a[1]];
  const way = Math.min(1, Math.max(0, ((x - a[0]) * dx + (y - a[1]) * dy) / (dx * dx + dy * dy || 1)));
  return Math.hypot(x - a[0] - way * dx, y - a[1] - way * dy);
}

// Places for a label on widening rings around an element, nearest first.
const around = ({ x, y }) => (width, height) =>
  [14, 26, 38, 52, 68, 86].flatMap((gap) =>
    Array.from({ length: 24 }, (_, step) => {
      const angle = (step * Math.PI) / 12;
      return [x + Math.cos(angle) * (gap + width / 2), y + Math.sin(angle) * (gap + height / 2)];
    }));

export class Diagram {
  #svg; #drawing; #onSelect; #buses; #lines; #taps; #labels; #hint; #observer;
  #readings = {};
  #view = { zoom: 1, x: 0, y: 0 };
  #size = { width: 800, height: 500 };
  #selected = null;
  #dragged = false;
  #crowded = false;

  constructor(element, drawing, { onSelect = null } = {}) {
    this.#drawing = drawing;
    this.#onSelect = onSelect;
    element.classList.add("diagram");
    element.replaceChildren();
    this.#svg = add(element, "svg", { role: "group", "aria-label": "One-line diagram of the grid" });
    this.#build();
    this.#addTools(element);
    this.#listen();
    this.#observer = new ResizeObserver(() => this.resize());
    this.#observer.observe(element);
    this.resize();
  }

  update(readings) {
    Object.assign(this.#readings, readings);
    this.#draw();
  }

  select(kind, id) {
    this.#selected = this.#items.find((item) => item.kind === kind && item.ids.includes(id)) ?? null;
    this.#draw();
  }

  resize() {
    const { clientWidth: width, clientHeight: height } = this.#svg;
    if (width && height) this.#size = { width, height };
    set(this.#svg, { viewBox: `0 0 ${this.#size.width} ${this.#size.height}` });
    this.#draw();
  }

  destroy() {
    this.#observer.disconnect();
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

  #addTools(element) {
    const tools = element.appendChild(set(document.createElement("div"), { class: "diagram-tools" }));
    for (const [text, name, factor] of [["+", "Zoom in", 1.4], ["−", "Zoom out", 1 / 1.4], ["Fit", "Fit", 0]]) {
      const button = tools.appendChild(set(document.createElement("button"), { type: "button", "aria-label": name }));
      button.textContent = text;
      button.addEventListener("click", () => this.#zoom(factor));
    }
  }

  #listen() {
    const svg = this.#svg;
    const itemOf = (event) => this.#items.find((item) => item.node.contains(event.target));
    svg.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      const frame = svg.getBoundingClientRect();
      this.#zoom(event.deltaY < 0 ? 1.15 : 1 / 1.15, event.clientX - frame.x, event.clientY - frame.y);
    }, { passive: false });
    let grip = null;
    svg.addEventListener("pointerdown", (event) => {
      grip = { x: event.clientX - this.#view.x, y: event.clientY - this.#view.y };
      this.#dragged = false;
    });
    svg.addEventListener("pointermove", (event) => {
      if (!grip || !event.buttons) return;
      const [x, y] = [event.clientX - grip.x, event.clientY - grip.y];
      this.#dragged ||= Math.hypot(x - this.#view.x, y - this.#view.y) > 4;
      if (!this.#dragged) return;
      Object.assign(this.#view, { x, y });
      this.#draw();
    });
    svg.addEventListener("click", (event) => this.#dragged || this.#choose(itemOf(event)));
    svg.addEventListener("keydown", (event) => {
      const step = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 }[event.key];
      const factor = { "+": 1.4, "=": 1.4, "-": 1 / 1.4, 0: 0 }[event.key];
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (step) this.#focusNext(itemOf(event), step);
      else if (factor !== undefined) this.#zoom(factor);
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
    const { width, height } = this.#size;
    if (!overlap(boxAt(next.x, next.y, 0, 0), boxAt(width / 2, height / 2, width, height))) {
      this.#view.x += width / 2 - next.x;
      this.#view.y += height / 2 - next.y;
    }
    next.node.focus({ preventScroll: true });
    this.#draw();
  }

  // Only positions are scaled: symbols and text keep their size, so zooming in makes room for labels.
  #zoom(factor, x = this.#size.width / 2, y = this.#size.height / 2) {
    const view = this.#view;
    const zoom = Math.min(20, Math.max(1, view.zoom * factor));
    const by = zoom / view.zoom;
    this.#view = zoom === 1 ? { zoom, x: 0, y: 0 } : { zoom, x: x - (x - view.x) * by, y: y - (y - view.y) * by };
    this.#draw();
  }

  #read(name, at, id, otherwise = 0) {
    const values = this.#readings[name];
    if (Array.isArray(values)) return values[at] ?? otherwise;
    return (values && Object.hasOwn(values, id) ? values[id] : null) ?? otherwise;
  }

  #draw() {
    const { width, height } = this.#size;
    this.#crowded = width * height * this.#view.zoom ** 2 < ROOM_PER_BUS * this.#buses.length;
    set(this.#hint, { x: width - 10, y: height - 12 }).textContent = this.#crowded ? "Zoom in for units, loads and figures" : "";
    this.#placeBuses();
    const wishes = this.#lines.map((line) => this.#drawLine(line));
    this.#buses.forEach((bus, at) => wishes.push(...this.#drawTaps(bus), ...this.#drawVoltage(bus, at)));
    this.#placeLabels(wishes.filter(({ tone, item }) => !this.#crowded || tone || item === this.#selected));
  }

  #placeBuses() {
    const { width, height } = this.#size;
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
    const read = (name, otherwise) => this.#read(name, item.at, id, otherwise);
    const [flow, calim] = isLink ? [read("link_mw", null) ?? this.#read("demand_mw", item.line.load, this.#drawing.loads[item.line.load].id), 0] : [read("flow_mw"), read("calim_mw")];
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
      const { tone, texts, description } = this.#helping(item, item.kind === "unit" ? this.#units(item) : this.#loads(item));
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
    const pu = this.#read("voltage_pu", at, id);
    const low = pu > 0 && pu < (this.#readings.min_voltage_pu ?? LOW_PU) - TOLERANCE_PU;
    bus.title.textContent = `Bus ${id}${pu ? `: ${pu.toFixed(3)} pu` : ""}${beyond ? `; lines not drawn: ${beyond}` : ""}`;
    bus.node.classList.toggle("short", low);
    if (!pu) return [];
    const spots = (width, height) =>
      [[0, 1], [0, -1], [1, 0], [-1, 0], [0.8, 1], [-0.8, 1], [0.8, -1], [-0.8, -1]].map(([x, y]) =>
        [bus.x + (x * (bus.width + width + 1)) / 2, bus.y + (y * (16 + height)) / 2]);
    const texts = [low ? `▼ ${pu.toFixed(3)} pu` : pu.toFixed(2)];
    return [{ item: bus, tone: low ? "short" : "", kind: "voltage", texts, spots, urgent: low, rank: 0.65 }];
  }

  // `relief` has, by kind, a map from the ids that would relieve a line, best first.
  #helping(item, plain) {
    const [id, help] = [...(this.#readings.relief?.[item.kind] ?? [])].find(([id]) => item.ids.includes(id)) ?? [];
    if (!help || plain.tone === "short") return plain;
    const text = `${{ raise: "↑", lower: "↓", shed: "↓" }[help.direction] ?? help.direction} ${short(id)} ${help.relief_per_mw.toFixed(2)}`;
    return { ...plain, tone: "helps", texts: [text] };
  }

  #each(item, name) {
    return item.members.map((at, number) => this.#read(name, at, item.ids[number]));
  }

  #units(item) {
    const [output, status] = [this.#each(item, "generation_mw"), this.#each(item, "status")];
    const total = `${whole(output.reduce((a, b) => a + b))} MW`;
    const word = (at) => [`${whole(output[at])} MW`, "stopped", "starting", "out"][status[at]];
    const description = item.ids.map((id, at) => `${id}: ${word(at)}`).join("; ");
    const running = status.includes(RUNNING);
    for (const [code, tone] of [[TRIPPED, "out"], [STARTING, "high"]]) {
      const some = item.ids.filter((_, at) => status[at] === code);
      if (!some.length) continue;
      const text = `${some.length === 1 ? short(some[0]) : `${some.length} units`} ${word(status.indexOf(code))}`;
      return { tone, description, texts: running ? [`${total}, ${text}`, text] : [text] };
    }
    const amount = running ? total : "stopped";
    const texts = item.ids.length === 1 ? [`${short(item.ids[0])} · ${amount}`, amount] : [amount];
    const stored = item.members.map((at, number) => this.#read("stored_mwh", at, item.ids[number], null)).filter((mwh) => mwh !== null);
    if (stored.length) texts.unshift(`${texts[0]} · ${whole(stored.reduce((a, b) => a + b))} MWh left`);
    return { tone: running ? "" : "idle", description, texts };
  }

  #loads(item) {
    const [demand, shed] = [this.#each(item, "demand_mw"), this.#each(item, "shed_mw")];
    const [total, lost] = [demand, shed].map((values) => values.reduce((a, b) => a + b));
    const each = (id, at) => `${id}: ${whole(demand[at])} MW` + (shed[at] ? `, ${whole(shed[at])} MW shed` : "");
    const description = item.ids.map(each).join("; ");
    const name = item.ids.length === 1 ? short(item.ids[0]) : `${item.ids.length} loads`;
    if (lost < 0.005) return { tone: "", description, texts: [`${name} · ${whole(total)} MW`, `${whole(total)} MW`] };
    return { tone: "short", description, texts: [`${name} shed ${whole(lost)} MW`, `shed ${whole(lost)} MW`, `−${whole(lost)}`] };
  }

  #describe(item, tone, description) {
    set(item.node, { class: `${tone}${item === this.#selected ? " selected" : ""}`, "aria-label": description, "data-id": item.ids[0] });
    item.title.textContent = description;
  }

  // What matters most chooses first. A label with no free place is left to its tooltip, or to zooming in.
  #placeLabels(wishes) {
    const { width, height } = this.#size;
    const taken = this.#buses.map((bus) => boxAt(bus.x, bus.y, bus.width, 15));
    taken.push(...this.#taps.filter((tap) => !tap.hidden).map((tap) => boxAt(tap.x, tap.y, 16, 16)));
    const marks = this.#lines.map((line) => boxAt(line.x, line.y, 8, 8));
    const fits = (box) => Math.abs(2 * box.x - width) < width - box.width && Math.abs(2 * box.y - height) < height - box.height;
    const weight = (wish) => wish.rank + 100 * wish.urgent + 1000 * (wish.item === this.#selected);
    const place = ({ item, texts, spots, tone, kind = "", led }, obstacles, wires = []) => {
      for (const text of texts) {
        const size = [text.length * CHARACTER * (tone ? 1.08 : 0.96) + 3, 14];
        const boxes = spots(...size).map((spot) => boxAt(...spot, ...size));
        const free = (box) => !obstacles.some((other) => overlap(box, other)) && !wires.some((wire) => crosses(wire, box));
        // With no leader, a line's label is read as that of the line nearest to it.
        const own = (box) => led || !item.segment || wires.every((wire) => distance(wire, box) >= distance(item.segment, box) - 0.5);
        const box = boxes.find((box) => fits(box) && free(box) && own(box));
        if (!box) continue;
        if (led) {
          const edge = (at, middle, extent) => Math.min(Math.max(at, middle - extent / 2), middle + extent / 2);
          const d = `M${item.x} ${item.y}L${edge(item.x, box.x, box.width)} ${edge(item.y, box.y, box.height)}`;
          this.#labels.prepend(add(this.#labels, "path", { d, class: `leader ${tone}` }));
        }
        add(this.#labels, "text", { x: box.x, y: box.y, class: `label ${tone} ${kind}`.trim() }).textContent = text;
        return box;
      }
      return null;
    };
    this.#labels.replaceChildren();
    const [labels, wires] = [[], this.#lines.map((line) => line.segment)];
    for (const wish of wishes.sort((a, b) => weight(b) - weight(a))) {
      const symbols = [...taken, ...marks, ...labels];
      const named = { ...wish, texts: wish.texts.slice(0, 1) };
      const afar = { ...wish, spots: around(wish.item), led: true };
      const tries = [[named, symbols, wires], [afar, symbols, wires], [afar, symbols], [afar, [...taken, ...labels]], [wish, symbols]];
      let box = null;
      for (const attempt of wish.urgent ? tries : [[wish, symbols, wires]]) box ??= place(...attempt);
      if (wish.tone === "high") box ??= place(afar, symbols, wires);
      if (wish.tone === "high" || wish.kind === "voltage") box ??= place(wish, symbols);
      if (box) labels.push(box);
    }
  }
}
