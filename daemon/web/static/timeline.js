// A report's timeline: bands, events and traces on one time axis. Names arrive escaped for Plotly.

const [INK, MUTED, RULE, ALARM] = ["#1d2228", "#59616b", "#e4e6e9", "#c1121f"];
const LINE_COLOURS = ["#17578f", "#c8701a", "#2f8467", "#8552a1", "#5d6670", "#4fa3c7", "#8a6d1f", "#c2578b"];
const UNIT_COLOURS = ["#1d2228", "#6b8fb3", "#a08a5c", "#5f9a7c", "#a98bb5", "#b4b9bf"];
const FILLS = {
  normal: "#e4e6e9", restorative: "#f2c36b", emergency: ALARM,
  none: "#f1f2f4", redispatch: "#cdd2d8", overload: "#f2c36b", shed: ALARM, exhausted: "#5c0a10",
};
const [LEFT, RIGHT, TOP, BOTTOM, TITLE] = [96, 132, 4, 40, 30];
const [BAND, LANE] = [22, 17];

// Clock times are handled as if in UTC, so that the browser's own zone never shifts them.
const wallMs = (text) => Date.parse(`${text.slice(0, 10)}T${text.slice(11, 23)}${"00:00:00".slice(text.slice(11).length)}Z`);

class Timeline {
  traces = [];
  layout = { shapes: [], annotations: [] };
  #panels = [];
  #top = 0;

  constructor(data, width) {
    this.data = data;
    const seconds = data.span[1] - data.span[0];
    [this.unit, this.unitName] = seconds > 864000 ? [86400, "d"] : seconds > 14400 ? [3600, "h"] : seconds > 180 ? [60, "min"] : [1, "s"];
    this.pixelsPerSecond = (width - LEFT - RIGHT) / (seconds || 1);
    this.#bands();
    this.#events();
    this.#lines();
    this.#voltages();
    this.#devices();
    this.#power();
    this.#finish(width);
  }

  // A time's place on the axis, and back: by the clock if the run has a start, else as elapsed.
  x(seconds) {
    const { start } = this.data;
    return start ? new Date(wallMs(start) + 1000 * seconds).toISOString().slice(0, 23).replace("T", " ") : seconds / this.unit;
  }

  seconds(x) {
    const { start } = this.data;
    return start ? ((typeof x === "number" ? x : wallMs(x)) - wallMs(start)) / 1000 : x * this.unit;
  }

  #panel(title, height, axis = {}) {
    const number = this.#panels.length + 1;
    const suffix = number > 1 ? number : "";
    this.#top += title ? TITLE : 6;
    const panel = { title, height, axis, suffix, top: this.#top, y: `y${suffix}` };
    this.#panels.push(panel);
    this.#top += height;
    return panel;
  }

  #add(panel, trace) {
    this.traces.push({ yaxis: panel.y, legend: `legend${panel.suffix}`, showlegend: false, ...trace });
  }

  #bands() {
    const { runs } = this.data;
    const rows = [["states", "State"], ["rungs", "Rung"]].flatMap(([key, name]) =>
      runs.map((run, at) => ({ spans: run[key], name: at ? this.data.other : name })));
    const ticks = { tickvals: rows.map((_, at) => at), ticktext: rows.map((row) => row.name) };
    const panel = this.#panel("", BAND * rows.length, { ...ticks, range: [rows.length - 0.5, -0.5], showgrid: false });
    const gravity = Object.keys(FILLS);
    rows.forEach((row, at) => {
      const spans = [...row.spans].sort((a, b) => gravity.indexOf(a[0]) - gravity.indexOf(b[0]));
      const pixels = ([, start, end]) => (end - start) * this.pixelsPerSecond;
      const grave = ([name]) => ["emergency", "shed", "exhausted"].includes(name);
      this.#add(panel, {
        type: "bar", orientation: "h", width: 0.86, y: spans.map(() => at),
        base: spans.map(([, start]) => this.x(start)),
        x: spans.map(([, start, end]) => (end - start) * (this.data.start ? 1000 : 1 / this.unit)),
        marker: {
          color: spans.map(([name]) => FILLS[name]),
          line: { color: spans.map(([name]) => FILLS[name]), width: spans.map((span) => (grave(span) && pixels(span) < 2 ? 1.5 : 0)) },
        },
        text: spans.map((span) => (pixels(span) > 6.6 * span[0].length ? span[0] : pixels(span) > 12 ? span[0][0].toUpperCase() : "")),
        textposition: "inside", insidetextanchor: "middle", textangle: 0, constraintext: "none",
        textfont: { size: 11, color: spans.map((span) => (grave(span) ? "#fff" : INK)) },
        hovertext: spans.map(([name]) => name), hoverinfo: "text",
      });
    });
  }

  // Each label takes the first lane with room; the weightiest choose first.
  #events() {
    this.data.runs.forEach((run, number) => {
      if (!run.events.length) return;
      const lanes = [[], [], []];
      const width = (this.data.span[1] - this.data.span[0]) * this.pixelsPerSecond;
      const placed = [...run.events].sort((a, b) => b.weight - a.weight).map((event) => {
        const label = event.label;
        const [x, size] = [(event.t - this.data.span[0]) * this.pixelsPerSecond, 6.3 * label.length + 14];
        const span = x + size > width ? [x - size, x + 5] : [x - 5, x + size];
        const lane = lanes.findIndex((taken) => taken.every(([from, to]) => span[1] < from || span[0] > to));
        lanes[lane]?.push(span);
        return { ...event, lane, label, side: x + size > width ? "left" : "right" };
      });
      const used = lanes.filter((lane) => lane.length).length;
      const depth = used + placed.some((event) => event.lane < 0);
      const axis = { range: [depth - 0.5, -0.5], tickvals: [0], ticktext: [number ? this.data.other : "Events"], showgrid: false };
      this.#add(this.#panel("", LANE * depth, axis), {
        mode: "markers+text", cliponaxis: false,
        x: placed.map((event) => this.x(event.t)),
        y: placed.map((event) => (event.lane < 0 ? used : event.lane)),
        text: placed.map((event) => (event.lane < 0 ? "" : event.label)),
        textposition: placed.map((event) => `middle ${event.side}`), textfont: { size: 11, color: INK },
        marker: { size: 7, symbol: placed.map((e) => (e.grave ? "x" : "diamond")), color: placed.map((e) => (e.grave ? ALARM : INK)) },
        hovertext: placed.map((event) => event.phrases.join("<br>")), hoverinfo: "text",
      });
    });
  }

  #series(panel, key, name, color, { run: only = null, line = {}, ...more } = {}) {
    this.data.runs.forEach((run, at) => {
      if (only !== null && only !== at) return;
      const [times, y] = run.traces[key];
      this.#add(panel, {
        mode: "lines", x: times.map((t) => this.x(t)), y, name: at ? `${name}, ${this.data.other}` : name,
        showlegend: !at, legendgroup: `${panel.y} ${name}`, yhoverformat: ",.4~r",
        line: { color, width: 1.7, dash: at ? "3px,2px" : "solid", simplify: false, ...line }, ...more,
      });
    });
  }

  #limit(panel, level, name) {
    const x = this.data.span.map((t) => this.x(t));
    this.#add(panel, { mode: "lines", x, y: [level, level], name, showlegend: true, hoverinfo: "skip", line: { color: ALARM, width: 1, dash: "dash" } });
  }

  #lines() {
    const { lines, runs } = this.data;
    if (!lines.length) return;
    const each = (panel, key) => lines.forEach((name, at) => this.#series(panel, `${key} ${at}`, name, LINE_COLOURS[at]));
    const values = (key) => lines.flatMap((_, at) => runs.flatMap((run) => run.traces[`${key} ${at}`][1]));
    const room = Math.max(0, lines.length - 5) * 19;
    const loading = this.#panel("<b>Loading</b>, % of the continuous limit", 130 + room);
    each(loading, "loading");
    this.#limit(loading, 100, "CALIM");

    const [measure, title] = this.data.in_celsius ? ["celsius", "<b>Conductor temperature</b>, °C,"] : ["heat", "<b>Heat</b>"];
    const heat = this.#panel(`${title} against its allowance`, 130 + room);
    each(heat, measure);
    const allowed = [...new Set(values(`max_${measure}`))].filter((level) => level !== null);
    if (allowed.length === 1 && !values(`max_${measure}`).includes(null)) this.#limit(heat, allowed[0], "Allowed");
    else if (allowed.length) {
      const style = { showlegend: false, line: { width: 1, dash: "dash" } };
      lines.forEach((name, at) => this.#series(heat, `max_${measure} ${at}`, name, LINE_COLOURS[at], { ...style, hovertemplate: "%{y} allowed" }));
      this.#add(heat, { mode: "lines", x: [null], y: [null], name: "Allowed", showlegend: true, line: { color: MUTED, ...style.line } });
    }
    if (values(`trip_${measure}`).some((level) => level !== null)) {
      const style = { run: 0, showlegend: false, line: { width: 1, dash: "dot" }, hovertemplate: "trips at %{y}" };
      lines.forEach((name, at) => this.#series(heat, `trip_${measure} ${at}`, name, LINE_COLOURS[at], style));
      this.#add(heat, { mode: "lines", x: [null], y: [null], name: "Trips", showlegend: true, line: { color: MUTED, ...style.line } });
    }
    if (!values("clock").some((used) => used > 0)) return;
    const clock = this.#panel("<b>Time above CALIM</b>, % of the time allowed", 70, { rangemode: "tozero" });
    lines.forEach((name, at) => this.#series(clock, `clock ${at}`, name, LINE_COLOURS[at], { showlegend: false }));
    this.#limit(clock, 100, "Allowed");
  }

  #voltages() {
    if (!this.data.ac) return;
    const voltage = this.#panel("<b>Voltage</b>, pu, of all live buses", 100);
    this.#series(voltage, "highest_pu", "Highest", "#a9aeb5", { line: { width: 1.2 } });
    this.#series(voltage, "lowest_pu", "Lowest", INK);
    if (this.data.min_voltage_pu) this.#limit(voltage, this.data.min_voltage_pu, "Floor");
    this.#series(this.#panel("<b>Losses</b>, MW", 60, { rangemode: "tozero" }), "losses", "Losses", INK);
  }

  #devices() {
    const titles = { storage: "<b>Stored energy</b>, MWh", links: "<b>DC links</b>, MW", shifters: "<b>Phase shift</b>, degrees" };
    for (const [kind, title] of Object.entries(titles)) {
      const own = this.data.devices.flatMap(([of, name], at) => (of === kind ? [[name, at]] : []));
      if (!own.length) continue;
      const panel = this.#panel(title, Math.max(70, 20 * own.length), { rangemode: "tozero" });
      own.forEach(([name, at], number) => this.#series(panel, `device ${at}`, name, UNIT_COLOURS[number]));
    }
  }

  #power() {
    const { units, unit_count: count, runs } = this.data;
    if (!this.data.has_grid) return;
    if (units.length) {
      const which = units.length < count ? `, of the ${units.length > 1 ? `${units.length} units` : "unit"} that mattered most` : "";
      const output = this.#panel(`<b>Generation</b>, MW${which}`, 124);
      units.forEach((name, at) => this.#series(output, `output ${at}`, name, UNIT_COLOURS[at]));
    }
    const levels = new Set(runs.flatMap((run) => [...run.traces.demand[1], ...run.traces.served[1]].map(Math.round)));
    const flat = levels.size === 1 ? { range: [0, 1.2 * [...levels][0] || 1] } : {};
    const load = this.#panel("<b>Load served</b>, MW", levels.size === 1 ? 60 : 100, flat);
    const shed = runs.some((run) => run.frames.some((frame) => frame.shed > 0));
    this.#series(load, "demand", "Demand", "#a9aeb5", { line: { width: 1.2 } });
    this.#series(load, "served", "Served", INK);
    if (!shed) return;
    const lost = this.#panel("<b>Load not served</b>, MW", 70, { rangemode: "tozero" });
    this.#series(lost, "shed", "Not served", ALARM, { fill: "tozeroy", fillcolor: "rgba(193,18,31,0.10)" });
  }

  #finish(width) {
    const [layout, total] = [this.layout, this.#top];
    for (const { title, height, axis, suffix, top } of this.#panels) {
      const domain = [Math.max(0, 1 - (top + height) / total), 1 - top / total];
      layout[`yaxis${suffix}`] = { domain, gridcolor: RULE, zeroline: false, fixedrange: true, nticks: 5, tickformat: ",~r", ticklabelstandoff: 6, ...axis };
      layout[`legend${suffix}`] = { x: 1.01, y: domain[1], yanchor: "top", tracegroupgap: 0, bgcolor: "rgba(0,0,0,0)", font: { size: 11 } };
      const dotted = this.data.runs.length > 1 ? `. Dotted: the ${this.data.other}` : "";
      if (title) layout.annotations.push({ text: title + dotted, xref: "paper", yref: "paper", x: 0, y: domain[1], xanchor: "left", yanchor: "bottom", showarrow: false, font: { color: INK } });
    }
    layout.xaxis = {
      anchor: this.#panels.at(-1).y, range: [this.x(this.data.span[0]), this.x(this.data.span[1] || 1)],
      ...(this.data.start ? { type: "date", hoverformat: "%H:%M:%S" } : { ticksuffix: ` ${this.unitName}`, hoverformat: ".2f" }),
      ticks: "outside", showline: true, linecolor: MUTED, gridcolor: RULE, zeroline: false,
    };
    Object.assign(layout, {
      width, height: total + TOP + BOTTOM, margin: { l: LEFT, r: RIGHT, t: TOP, b: BOTTOM, autoexpand: false },
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: MUTED },
      barmode: "overlay", hovermode: "x", showlegend: true,
    });
  }
}
