// A class's results, on its wall once it is over.
import { download, get } from "./api.js";
import { alertLine, attempt, button, h, headRow, show } from "./dom.js";
import { STATES, duration, number } from "./words.js";

const COLUMNS = [
  [">Energy not served", (run) => `${run.energy_not_served_mwh.toFixed(2)} MWh`],
  [">Time in emergency", (run) => duration(run.seconds_above_calim)],
  [">Lines tripped", (run) => number(run.lines_tripped.length)],
  [">First action", (run) => (run.first_action_s === null ? "None" : duration(run.first_action_s))],
  [">Actions", (run) => number(run.actions)],
  [">Advice taken", (run) => number(run.advice_accepted)],
  [">At the end", (run) => STATES[run.final_state]],
];

export function resultsPanel(room) {
  const [rows, foot, alert] = [h("tbody"), h("tfoot"), alertLine()];
  const save = (part, ending) => attempt(alert, () => download(room.path(part), `class-${room.id}.${ending}`));
  const top = h("div.buttons", null, h("h2", null, "Results"), h("span.spring"),
    button("Save as JSON", save("results", "json")), button("Save as CSV", save("results?format=csv", "csv")));
  const table = h("table", null, headRow("Trainee", ...COLUMNS.map(([name]) => name)), rows, foot);
  const node = h("section.card.results", null, top, alert, h("div.scroll", null, table));
  const cells = (run) => COLUMNS.map(([, read]) => h("td.number", null, run.final_state ? read(run) : "–"));
  const row = (seat) => h("tr", null, h("td", null, h("a", { href: `#${seat.final_state ? "debrief" : "drill"}=${seat.drill}` }, h("bdi", null, seat.name))), cells(seat));

  let shown = null;
  const load = attempt(alert, async () => {
    const { seats, ladder } = await get(room.path("results")).catch((error) => {
      if (error.status === 0) shown = null;
      throw error;
    });
    show(rows, seats.map(row));
    show(foot, ladder && h("tr", null, h("td", null, "The ladder"), cells(ladder)));
  });
  let loading = false;
  function update(view) {
    node.hidden = view.status !== "finished";
    const standing = view.seats.map((seat) => seat.drill + seat.status).join();
    if (node.hidden || loading || standing === shown) return;
    [shown, loading] = [standing, true];
    load().finally(() => (loading = false));
  }
  return { node, update };
}
