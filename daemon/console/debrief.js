// After the drill: the trainee beside the ladder, on the same events.
import { download, drillPath, get } from "./api.js";
import { READ, chart, series } from "./chart.js";
import { alertLine, attempt, button, h, headRow } from "./dom.js";
import { lastChance } from "./last_chance.js";
import { STATES, clock, duration, number, policyName, unbroken } from "./words.js";

const mwh = (value) => `${value.toLocaleString("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 })} MWh`;
const lines = (ids) => (ids.length ? `${ids.length}: ${ids.slice(0, 4).join(", ")}${ids.length > 4 ? "…" : ""}` : "None");

const ROWS = [
  ["Energy not served", (run) => mwh(run.energy_not_served_mwh)],
  ["Time in emergency", (run) => duration(run.seconds_above_calim)],
  ["Lines tripped by protection", (run) => lines(run.lines_tripped)],
  ["Time to first action", (run) => (run.first_action_s === null ? "No action" : duration(run.first_action_s))],
  ["Actions", (run) => number(run.actions)],
  ["State at the end", (run) => STATES[run.summary.final_state]],
];

export async function debrief({ instructor }, id) {
  const [view, { trainee, ladder }] = await Promise.all([get(drillPath(id)), get(drillPath(id, "debrief"))]);
  document.title = `Debrief · ${view.title}`;
  const who = view.policy === "manual" ? "Trainee" : "This drill";
  const alert = alertLine();
  const save = (part, ending) => attempt(alert, () => download(drillPath(id, part), `drill-${id}.${ending}`));
  const header = h("header.bar", null,
    instructor ? h("a.brand", { href: "#", title: "All drills" }, "calim") : h("b.brand", null, "calim"),
    h("h1", null, `Debrief: ${view.title}`), h("span.spring"),
    h("a.button", { href: `#drill=${id}` }, "Back to the drill"),
    button("Save the log", save("log", "jsonl")), button("Save the report", save("report", "html")),
    // The new tab gets a copy of this one's token only if it has an opener.
    h("a.button.primary", { href: `report#${id}`, target: "_blank", rel: "opener" }, "Open the full report"));

  const rows = ROWS.map(([name, read]) => h("tr", null, h("th", null, name), [trainee, ladder].map((run) => h("td.number", null, read(run)))));
  const advice = view.policy === "manual" ? `Advice: asked for ${trainee.advice_requested}, accepted ${trainee.advice_accepted}.` : `In charge: ${policyName(view.policy).toLowerCase()}.`;
  const figures = h("section.card.figures", null,
    h("p.verdict", null, verdict(trainee, ladder, who)), alert,
    h("table", null, headRow("", `>${who}`, ">Ladder"), h("tbody", null, rows)),
    h("p.muted", null, `${advice} An emergency is any line above CALIM. The first action is timed from when something could be done.`));

  const plot = (title, read, options) => {
    const { node, draw } = chart(title, options);
    draw([series(who.toLowerCase(), trainee.trend, read), series("ladder", ladder.trend, read, "second")], view.t || 1);
    return node;
  };
  const charts = h("section.card.charts", null,
    plot("Highest loading, % of CALIM", READ.loading, { limit: 100 }),
    plot("Highest heat, % of its limit", READ.heat, { limit: 100 }),
    plot("Load not served, MW", READ.shed, { floor: 0 }));

  const steps = (name, run) =>
    h("div", null, h("h2", null, name), h("ul.scroll", { tabindex: 0, "aria-label": name }, run.story.map(({ t, text, priority }) =>
      h("li", { "data-priority": priority }, h("time", null, clock(Math.round(t))), h("span.mark", null, { high: "▲", low: "◆" }[priority]), h("span.text", null, unbroken(text))))));
  const story = h("section.card.story.alarms", null, steps("What happened", trainee), steps("What the ladder would have done", ladder));
  return h("div.debrief", null, header, h("main", null, figures, lastChance(view, instructor), charts, story));
}

function verdict(trainee, ladder, who) {
  const more = trainee.energy_not_served_mwh - ladder.energy_not_served_mwh;
  const subject = who === "Trainee" ? "The trainee" : who;
  const energy = Math.abs(more) < 0.005 ? "served as much energy as the ladder" : `lost ${mwh(Math.abs(more))} ${more > 0 ? "more" : "less"} than the ladder`;
  const ending = trainee.summary.final_state === "emergency" ? " The drill ended in an emergency." : "";
  const count = trainee.lines_tripped.length;
  return `${subject} ${energy}. ${count ? `Protection tripped ${count === 1 ? "one line" : `${count} lines`}.` : "No line tripped."}${ending}`;
}
