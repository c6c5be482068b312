// The control room. Each panel is { node, update(view) }, and they share one `drill`.
import { actionPanel } from "./actions.js";
import { alarmPanel } from "./alarms.js";
import { drillPath, follow, get, getGrid, post } from "./api.js";
import { briefingPanel } from "./briefing.js";
import { trendPanel } from "./chart.js";
import { h, setText } from "./dom.js";
import { equipmentPanel } from "./equipment.js";
import { instructorBar } from "./instructor.js";
import { mapPanel } from "./map.js";
import { overloadPanel } from "./overloads.js";
import { traineeBar } from "./trainee.js";
import { STATES, capital, clock, isLow, mw, policyName, pu, timeOfDay } from "./words.js";

export async function room({ instructor, signal, fail }, id) {
  const [view, grid] = await Promise.all([get(drillPath(id)), getGrid(drillPath(id, "grid"))]);
  let frame = null;
  const drill = {
    id, view, grid, signal, instructor,
    trend: [],
    connected: true,
    selected: null, // { kind, id }, and what the relief list has `proposed`.
    relieving: null, // The line whose `relief` is shown.
    relief: null,
    preview: null,
    drawn: null, // The ids on the diagram, by kind.
    keys: {},
    path: (part) => drillPath(id, part),
    command: (body) => post(drillPath(id, "commands"), body),
    change(changes) {
      Object.assign(drill, changes);
      frame ??= requestAnimationFrame(draw);
    },
  };
  const briefing = briefingPanel(drill);
  const makers = [() => header(drill, briefing.opener), banner, mapPanel, trendPanel, alarmPanel, overloadPanel, equipmentPanel, actionPanel];
  const panels = [...makers, instructor ? instructorBar : traineeBar].map((make) => make(drill));
  const [top, notice, map, trends, alarms, overloads, equipment, actions, pace] = panels.map((panel) => panel.node);
  const main = h("main", null, h("div.left", null, map, h("div.lower", null, trends, alarms, briefing.node)), h("div.right", null, overloads, equipment, actions));
  const node = h("div.room", null, top, pace, notice, main);
  function draw() {
    frame = null;
    node.classList.toggle("stale", !drill.connected);
    if (!signal.aborted) for (const panel of [...panels, briefing]) panel.update(drill.view);
  }
  draw();
  follow(id, {
    seq: view.seq,
    open: () => (drill.trend = []),
    view: (view) => drill.change({ view, connected: true }),
    trend: (samples) => (drill.trend = drill.trend.concat(samples)),
    lost: () => drill.change({ connected: false }),
    refused: fail,
  }, signal);
  addEventListener("keydown", (event) => shortcut(drill, event), { signal });
  return node;
}

function shortcut(drill, event) {
  const typing = event.target.matches("input:not([type=checkbox]), select") && event.key !== "Escape";
  if (typing || event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog")) return;
  const act = drill.keys[event.key.toLowerCase()];
  if (act) event.preventDefault();
  act?.();
}

function header(drill, briefing) {
  const insecure = h("div.insecure", { role: "status" }, "◆ Insecure");
  const figure = (label) => h("div.figure", null, h("span", null, label), h("b"));
  const state = h("div.state", { role: "status" });
  const [time, demand, shed, charge, losses, voltage] = ["", "Demand", "Not served", "In charge", "Losses", "Lowest voltage"].map(figure);
  time.classList.add("clock");
  const brand = drill.instructor ? h("a.brand", { href: "#", title: "All drills" }, "calim") : h("b.brand", null, "calim");
  const node = h("header.bar", null, brand, h("h1", null, drill.view.title), briefing, h("span.spring"), charge, voltage, losses, demand, shed, time, insecure, state);
  function update(view) {
    const pace = view.status === "running" ? `Running at ${view.speed}×` : capital(view.status);
    setText(time.firstChild, view.start ? `${pace} · ${timeOfDay(view.start, view.t)}` : pace);
    setText(time.lastChild, clock(view.t));
    setText(demand.lastChild, mw(view.total_demand_mw));
    setText(shed.lastChild, mw(view.total_shed_mw));
    shed.lastChild.className = view.total_shed_mw > 0 ? "shed" : "";
    const lowest = view.lowest_voltage;
    [losses.hidden, voltage.hidden] = [!view.voltage_pu, !lowest];
    setText(losses.lastChild, mw(view.losses_mw ?? 0));
    setText(voltage.lastChild, lowest ? `${pu(lowest.pu)} at bus ${lowest.bus}` : "");
    voltage.lastChild.className = isLow(lowest?.pu, view) ? "shed" : "";
    setText(charge.lastChild, view.replaying ? "Replay of a log" : policyName(view.policy).replace(" (manual)", ""));
    setText(state, STATES[view.state]);
    insecure.hidden = !view.insecure_against;
    insecure.title = `One more outage would do harm: ${view.insecure_against?.join(", ")}`;
    state.dataset.state = view.state;
    document.title = `${STATES[view.state]} · ${view.title}`;
  }
  return { node, update };
}

function banner(drill) {
  const [text, link] = [h("span"), h("a.button.primary", { href: `#debrief=${drill.id}` }, "Open the debrief")];
  const node = h("div.banner", { role: "status" }, text, link);
  function update(view) {
    const problem = drill.connected ? view.trouble : "No connection: what you see may be out of date. Trying again…";
    node.hidden = !problem && view.status !== "finished";
    node.classList.toggle("trouble", Boolean(problem));
    setText(text, problem ? `◆ ${problem}` : "The drill is over.");
    link.hidden = Boolean(problem);
  }
  return { node, update };
}
