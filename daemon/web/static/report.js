// The report's page: draws the Timeline, and keeps the Diagram at the slider's time. It follows both in one module.

const byId = (id) => document.getElementById(id);
const two = (number) => String(Math.floor(number)).padStart(2, "0");
const elapsed = (seconds) => [seconds / 3600, (seconds / 60) % 60, seconds % 60].map(two).join(":");
const clock = (seconds) => (DATA.start ? chart.x(seconds + 0.5).slice(DATA.dated ? 0 : 11, 19) : elapsed(Math.round(seconds)));

for (const run of DATA.runs) {
  run.frames.reduce((last, frame) => (frame.readings = { ...last, ...frame.readings }), {});
}

const [chartElement, slider] = [byId("chart"), byId("time")];
const chartWidth = () => Math.max(640, chartElement.clientWidth);
const diagram = new Diagram(byId("diagram"), DATA.drawing);
const cursor = Object.assign(document.createElement("div"), { className: "cursor screen-only" });
let [run, shown] = [DATA.runs[0], 0];
let chart = new Timeline(DATA, chartWidth());

function show(number) {
  shown = Math.min(Math.max(number, 0), run.frames.length - 1);
  const frame = run.frames[shown];
  const when = clock(frame.t) + (frame.brief ? ", for an instant" : "");
  const which = DATA.runs.length > 1 ? `${byId("run").value} at ` : "At ";
  const state = Object.assign(document.createElement("span"), { className: frame.state, textContent: frame.state });
  const shed = frame.shed ? `, with ${whole(frame.shed)} MW not served` : "";
  byId("moment").replaceChildren(`${which}${when}: `, state, `${shed}.`);
  slider.value = frame.t;
  slider.setAttribute("aria-valuetext", when);
  diagram.update({ ...frame.readings, min_voltage_pu: DATA.min_voltage_pu });
  placeCursor();
}

function placeCursor() {
  const [from, to] = chartElement.layout.xaxis.range.map((x) => chart.seconds(x));
  const way = (run.frames[shown].t - from) / (to - from);
  cursor.hidden = way < 0 || way > 1;
  cursor.style.left = `${LEFT + way * (chartElement.layout.width - LEFT - RIGHT)}px`;
}

const showTime = (seconds) => show(run.frames.findLastIndex((frame) => frame.t <= seconds + 1e-3));

function showEvent(step) {
  let number = shown + step;
  while (run.frames[number] && !run.frames[number].event) number += step;
  show(number);
}

// It opens where the lines were most loaded for more than an instant; failing that, where most was shed.
function gravestFrame() {
  const gravity = (frame) => (frame.state === "emergency" ? frame.loading + (frame.brief ? 1e3 : 1e9) : frame.shed ? 1e4 + frame.shed : frame.loading);
  return run.frames.reduce((best, frame, at) => (gravity(frame) > gravity(run.frames[best]) ? at : best), 0);
}

const config = { displayModeBar: false, showTips: false };
await Plotly.newPlot(chartElement, chart.traces, chart.layout, config);
chartElement.append(cursor);
chartElement.on("plotly_click", (event) => showTime(chart.seconds(event.points[0].x)));
chartElement.on("plotly_relayout", placeCursor);
new ResizeObserver(() => {
  if (chartWidth() === chartElement.layout.width) return;
  chart = new Timeline(DATA, chartWidth());
  Plotly.react(chartElement, chart.traces, chart.layout, config).then(placeCursor);
}).observe(chartElement);

[slider.min, slider.max] = DATA.span;
slider.addEventListener("input", () => showTime(slider.valueAsNumber));
slider.addEventListener("keydown", (event) => {
  const step = { ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1 }[event.key];
  if (!step) return;
  event.preventDefault();
  show(shown + step);
});
byId("earlier").addEventListener("click", () => showEvent(-1));
byId("later").addEventListener("click", () => showEvent(1));
byId("run")?.addEventListener("change", (event) => {
  run = DATA.runs[event.target.selectedIndex];
  showTime(slider.valueAsNumber);
});
show(gravestFrame());
document.body.dataset.ready = "true";
