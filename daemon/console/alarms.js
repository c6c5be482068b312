// Alarms and events, newest first. An alarm stays on top until someone acknowledges it.
import { alertLine, attempt, button, h, reconcile, setText } from "./dom.js";
import { clock, unbroken } from "./words.js";

const MARKS = { high: "▲", low: "◆" };

export function alarmPanel(drill) {
  const [list, count, alert] = [h("ul.scroll", { tabindex: 0, "aria-label": "Alarms" }), h("span", { role: "status" }), alertLine()];
  const acknowledge = (alarm) => attempt(alert, () => drill.command({ type: "acknowledge", alarm }));
  const all = button("Acknowledge all", acknowledge(), { title: "Key: A", "aria-keyshortcuts": "A" });
  const empty = h("p.empty", null, "Nothing has happened yet.");
  const node = h("section.panel.alarms", null, h("header", null, h("h2", null, "Alarms"), count, h("span.spring"), all), alert, empty, list);
  drill.keys.a = () => all.click();

  const make = ({ seq, t, text, priority }) =>
    h("li", { "data-priority": priority },
      h("time", null, clock(t)),
      h("span.mark", { title: priority && `Priority: ${priority}` }, MARKS[priority]),
      h("span.text", null, unbroken(text)),
      priority && button("Ack", acknowledge(seq), { "aria-label": `Acknowledge: ${text}` }));
  function fill(row, { waiting, priority }) {
    row.classList.toggle("waiting", waiting);
    if (priority) row.lastChild.hidden = !waiting;
  }
  function update({ alarms, unacknowledged }) {
    const waitingFirst = alarms.toSorted((a, b) => b.waiting - a.waiting);
    reconcile(list, waitingFirst, ({ seq }) => seq, make, fill);
    setText(count, unacknowledged ? `${unacknowledged} new` : "");
    [all.disabled, empty.hidden, list.hidden] = [!unacknowledged, alarms.length > 0, !alarms.length];
  }
  return { node, update };
}
