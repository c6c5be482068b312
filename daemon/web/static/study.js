// A study's charts. DATA has a point for each policy in each cell of the sweep: its `name` and `cell`, its `tail`,
// and [mean, low, high] of `energy`, `time`, `heat` and `cost`. With a `baseline`, costs are differences from it.
const COLOURS = ["#59616b", "#e69f00", "#0072b2", "#009e73", "#cc79a7", "#d55e00", "#56b4e9"];
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "x", "triangle-down", "star", "cross", "pentagon"];
const DASHES = ["solid", "dash", "dot", "dashdot", "longdash", "longdashdot"];
const NAMES = [...new Set(DATA.map((point) => point.name))];
const CELLS = [...new Set(DATA.map((point) => point.cell))];
const colour = (point) => COLOURS[NAMES.indexOf(point.name) % COLOURS.length];
// A colour is a policy, and a shape is a cell. With one cell, shapes tell the policies apart too.
const symbol = (point) => SYMBOLS[(CELLS.length > 1 ? CELLS.indexOf(point.cell) : NAMES.indexOf(point.name)) % SYMBOLS.length];
const dash = (point) => DASHES[(CELLS.indexOf(point.cell) + Math.floor(NAMES.indexOf(point.name) / COLOURS.length)) % DASHES.length];
const named = (point) => ({ name: point.name, legendgroup: point.name, showlegend: point.cell === CELLS[0] });
const title = (point) => `${point.name} ${point.cell}`.trim();

// Entries of the legend that explain the cells' shapes.
function cellKeys(style) {
  if (CELLS.length < 2 || CELLS.length > DASHES.length) return [];
  return CELLS.map((cell) => ({ name: cell, x: [null], y: [null], ...style({ name: NAMES[0], cell }) }));
}

function plot(id, traces, xaxis, yaxis) {
  const axis = ({ title, ...more }) => ({ title: { text: title, standoff: 14 }, gridcolor: "#e8eaec", zeroline: false, automargin: true, ...more });
  const layout = {
    xaxis: axis(xaxis),
    yaxis: axis(yaxis),
    font: { family: getComputedStyle(document.body).fontFamily, size: 13, color: "#1d2228" },
    margin: { l: 64, r: 16, t: 8, b: 48 },
    showlegend: NAMES.length <= 12,
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
    hovermode: "closest",
  };
  Plotly.newPlot(id, traces, layout, { displayModeBar: false, responsive: true });
}

const logAxis = (ratio) => ({ type: "log", dtick: ratio > 50 ? 1 : "D2", minorloglabels: "complete" });

// A policy that lets lines trip can lose a hundred times more than the rest.
function energyAxis() {
  const means = DATA.map((policy) => policy.energy[0]);
  const ratio = Math.max(...means) / Math.min(...means);
  return { title: "Energy not served, MWh", ...(ratio > 5 && ratio < Infinity ? logAxis(ratio) : { rangemode: "tozero", ticklabelstandoff: 6 }) };
}

function scatter(id, x, y, xaxis, yaxis) {
  const fade = CELLS.length > 1 ? "55" : "";
  // Points may coincide, so the first policy's are larger and show round the others.
  const size = (point) => (CELLS.length > 1 && point.name === NAMES[0] ? 17 : 11);
  const bar = ([mean, low, high], color) => ({ array: [high - mean], arrayminus: [mean - low], color: color + fade, thickness: 1.2, width: 3 });
  const traces = DATA.map((point) => ({
    ...named(point),
    mode: "markers",
    x: [point[x][0]],
    y: [point[y][0]],
    error_x: bar(point[x], colour(point)),
    error_y: bar(point[y], colour(point)),
    marker: { color: colour(point), symbol: symbol(point), size: size(point) },
    cliponaxis: false,
    hovertemplate: `${title(point)}<br>${yaxis.title}: %{y:,.3r}<br>${xaxis.title}: %{x:,.3r}<extra></extra>`,
  }));
  const keys = cellKeys((point) => ({ mode: "markers", marker: { color: "#1d2228", symbol: `${symbol(point)}-open`, size: 9 } }));
  const isHalfWide = id !== "cost" && document.getElementById("cost");
  plot(id, [...traces, ...(isHalfWide ? [] : keys)], xaxis, yaxis);
}

function tails() {
  if (!DATA.some((policy) => policy.tail.mwh.length)) {
    const figure = document.getElementById("tail");
    figure.replaceWith(Object.assign(document.createElement("p"), { textContent: "No run lost any load." }));
    return;
  }
  const most = Math.max(...DATA.map((policy) => policy.tail.mwh[0] ?? 0));
  const least = Math.max(most / 1e5, Math.min(...DATA.map((policy) => policy.tail.mwh.at(-1) ?? most)));
  // Below a policy's smallest loss its share stays level, so each curve runs on past the left edge.
  const traces = DATA.map((policy) => ({
    ...named(policy),
    mode: policy.tail.mwh.length > 5 ? "lines" : "lines+markers",
    x: [...policy.tail.mwh, Math.min(least, policy.tail.mwh.at(-1) ?? least) / 2],
    y: [...policy.tail.percent, policy.tail.percent.at(-1) ?? 0],
    line: { color: colour(policy), shape: "hv", dash: dash(policy) },
    hovertemplate: `${title(policy)}<br>%{y:.3r} % of runs lose at least %{x:,.3r} MWh<extra></extra>`,
  }));
  const range = [Math.log10(least) - 0.1, Math.log10(most) + 0.1];
  const keys = cellKeys((point) => ({ mode: "lines", line: { color: "#1d2228", dash: dash(point) } }));
  plot("tail", [...traces, ...keys], { title: "Energy not served, MWh", ...logAxis(most / least), range }, { title: "Runs that lose at least this, %", rangemode: "tozero" });
}

if (document.getElementById("cost")) {
  const baseline = DATA[0]?.baseline;
  scatter("cost", "energy", "cost", { ...energyAxis(), title: "Energy not served in a run, MWh" }, { title: baseline ? `Cost of generation, over ${baseline}'s` : "Cost of generation", ticklabelstandoff: 12, tickformat: ",~r" });
}
scatter("time", "time", "energy", { title: "Time above CALIM, min" }, energyAxis());
scatter("heat", "heat", "energy", { title: "Peak heat" }, energyAxis());
tails();
