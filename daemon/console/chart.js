// Small line charts over the drill's time.
import { h, show, svg } from "./dom.js";
import { number } from "./words.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [44, 14, 6, 18];
const SHORTEST_SPAN_S = 600;

// A sample is [number, t, demand, shed, highest loading, highest heat].
export const READ = { demand: (s) => s[2], shed: (s) => s[3], served: (s) => s[2] - s[3], loading: (s) => 100 * s[4], heat: (s) => 100 * s[5] };
export const series = (name, samples, read, style = "") => ({ name, style, points: samples.map((s) => [s[1], read(s)]) });

// `limit` draws a labelled level; `floor` is a value that the axis must reach.
export function chart(title, { limit = null, floor = null } = {}) {
  const [plot, legend] = [svg("svg", { role: "img", "aria-label": title }), h("span.legend")];
  const node = h("figure.chart", null, h("figcaption", null, h("b", null, title), legend), h("div", null, plot));
  let shown = null;
  new ResizeObserver(() => shown && draw(...shown)).observe(plot.parentNode);

  function draw(lines, untilS) {
    shown = [lines, untilS];
    const { width, height } = plot.getBoundingClientRect();
    const values = lines.flatMap(({ points }) => points.map(([, value]) => value)).concat(limit ?? [], floor ?? []);
    if (!width || !values.length) return;
    const levels = ticks(values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b)), height / 28);
    const x = (t) => LEFT + ((width - LEFT - RIGHT) * t) / untilS;
    const y = (value) => TOP + ((height - TOP - BOTTOM) * (levels.at(-1) - value)) / (levels.at(-1) - levels[0]);
    const rule = (value, style) => svg("path", { class: style, d: `M${LEFT} ${y(value)}H${width - RIGHT}` });
    const path = ({ points, style }) =>
      svg("path", { class: `line ${style}`, d: points.map(([t, value], at) => `${at ? "L" : "M"}${x(t).toFixed(1)} ${y(value).toFixed(1)}`).join("") });
    show(plot,
      levels.flatMap((value) => [rule(value, "rule"), svg("text", { class: "level", x: LEFT - 5, y: y(value) }, number(value, 1))]),
      times(untilS, (width - LEFT - RIGHT) / 52).map(([t, text]) => svg("text", { x: Math.min(x(t), width - 22), y: height - 4 }, text)),
      limit && rule(limit, "limit"),
      lines.toReversed().map(path));
    const key = ({ name, style }) => h("span", null, svg("svg", null, svg("path", { class: `line ${style}`, d: "M0 5H16" })), name);
    show(legend, lines.map(key));
  }
  return { node, draw };
}

function ticks(low, high, most) {
  const span = Math.max(high - low, Math.abs(high) / 10, 1);
  const power = 10 ** Math.floor(Math.log10(span / Math.max(most - 1, 1)));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((size) => span / size <= Math.max(most - 1, 1));
  const first = Math.floor(low / step) - (low > 0 && low === high && low % step === 0); // A level line stays off the axis.
  return Array.from({ length: Math.max(Math.ceil(high / step) - first, 1) + 1 }, (_, at) => (first + at) * step);
}

function times(untilS, most) {
  const minutes = [1, 2, 5, 10, 15, 30, 60, 120, 240, 720, 1440].find((size) => untilS / 60 / size <= most);
  const step = 60 * (minutes ?? 1440 * Math.ceil(untilS / 86400 / most));
  const [unitS, unit] = step < 3600 ? [60, "min"] : step < 86400 ? [3600, "h"] : [86400, "d"];
  return Array.from({ length: Math.floor(untilS / step) + 1 }, (_, at) => [at * step, at ? `${(at * step) / unitS} ${unit}` : "0"]);
}

export function trendPanel(drill) {
  const [unit, perMw] = drill.view.total_demand_mw < 20_000 ? ["MW", 1] : ["GW", 1e-3];
  const [lines, load] = [chart("Worst line, %", { limit: 100 }), chart(`Load, ${unit}`)];
  const node = h("section.panel.trends", { "aria-label": "Trends" }, lines.node, load.node);
  let drawn = null;
  function update(view) {
    if (drawn === drill.trend) return;
    const samples = (drawn = drill.trend);
    const untilS = Math.min(view.duration_s, SHORTEST_SPAN_S * 2 ** Math.ceil(Math.log2(Math.max(1, (1.05 * view.t) / SHORTEST_SPAN_S))));
    lines.draw([series("loading", samples, READ.loading), series("heat", samples, READ.heat, "second")], untilS);
    load.draw([series("served", samples, (s) => perMw * READ.served(s)), series("demand", samples, (s) => perMw * READ.demand(s), "second")], untilS);
  }
  return { node, update };
}
