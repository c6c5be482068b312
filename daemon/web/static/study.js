// A study's charts. DATA has, for each policy, [mean, low, high] of `energy`, `time` and `heat`, and its `tail`.
const COLOURS = ["#59616b", "#e69f00", "#0072b2", "#009e73", "#cc79a7", "#d55e00", "#56b4e9"];
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "x"];
const DASHES = ["solid", "dash", "dot"];
const colour = (index) => COLOURS[index % COLOURS.length];

function plot(id, traces, xaxis, yaxis) {
  const axis = ({ title, ...more }) => ({ title: { text: title }, gridcolor: "#e8eaec", zeroline: false, automargin: true, ...more });
  const layout = {
    xaxis: axis(xaxis),
    yaxis: axis(yaxis),
    font: { family: getComputedStyle(document.body).fontFamily, size: 13, color: "#1d2228" },
    margin: { l: 64, r: 16, t: 8, b: 48 },
    showlegend: DATA.length <= 12,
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
  return { title: "Energy not served, MWh", ...(ratio > 5 && ratio < Infinity ? logAxis(ratio) : { rangemode: "tozero" }) };
}

function tradeOff(stress, title) {
  const bar = ([mean, low, high], color) => ({ array: [high - mean], arrayminus: [mean - low], color, thickness: 1.2, width: 3 });
  const traces = DATA.map((policy, index) => ({
    name: policy.name,
    mode: "markers",
    x: [policy[stress][0]],
    y: [policy.energy[0]],
    error_x: bar(policy[stress], colour(index)),
    error_y: bar(policy.energy, colour(index)),
    marker: { color: colour(index), symbol: SYMBOLS[index % SYMBOLS.length], size: 10 },
    hovertemplate: `${policy.name}<br>%{y:,.3r} MWh<br>${title}: %{x:,.3r}<extra></extra>`,
  }));
  plot(stress, traces, { title }, energyAxis());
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
  const traces = DATA.map((policy, index) => ({
    name: policy.name,
    mode: policy.tail.mwh.length > 5 ? "lines" : "lines+markers",
    x: [...policy.tail.mwh, Math.min(least, policy.tail.mwh.at(-1) ?? least) / 2],
    y: [...policy.tail.percent, policy.tail.percent.at(-1) ?? 0],
    line: { color: colour(index), shape: "hv", dash: DASHES[Math.floor(index / COLOURS.length) % DASHES.length] },
    hovertemplate: `${policy.name}<br>%{y:.3r} % of runs lose at least %{x:,.3r} MWh<extra></extra>`,
  }));
  const range = [Math.log10(least) - 0.1, Math.log10(most) + 0.1];
  plot("tail", traces, { title: "Energy not served, MWh", ...logAxis(most / least), range }, { title: "Runs that lose at least this, %", rangemode: "tozero" });
}

tradeOff("time", "Time above CALIM, min");
tradeOff("heat", "Peak heat");
tails();
