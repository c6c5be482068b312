// Alarms and events. What one instant brings stands under its cause. Alarms wait on top, gravest first.
import { alertLine, attempt, button, h, reconcile, setText } from "./dom.js";
import { sounder } from "./sound.js";
import { clock, unbroken } from "./words.js";

const MARKS = { high: "▲", low: "◆" };
const EFFECTS_SHOWN = 2;

export function alarmPanel(drill) {
  const [list, count, alert] = [h("ul.scroll", { tabindex: 0, "aria-label": "Alarms" }), h("span", { role: "status" }), alertLine()];
  const acknowledge = (group) => attempt(alert, () => drill.command({ type: "acknowledge", group }));
  const all = button("Acknowledge all", acknowledge(), { title: "Key: A", "aria-keyshortcuts": "A" });
  const [empty, speaker] = [h("p.empty", null, "Nothing has happened yet."), sounder()];
  const node = h("section.panel.alarms", null, h("header", null, h("h2", null, "Alarms"), count, h("span.spring"), speaker.node, all), alert, empty, list);
  const opened = new Set();
  let heard = null;
  Object.assign(drill.keys, { a: () => all.click(), m: () => speaker.node.click() });

  const mark = (priority) => h("span.mark", { title: priority && `Priority: ${priority}` }, MARKS[priority]);
  function make({ group, cause, priority }) {
    const more = button("", () => drill.change(void (opened.delete(group) || opened.add(group))), { class: "link more" });
    return h("li", { "data-priority": priority },
      h("time", null, clock(cause.t)), mark(priority),
      h("div.text", null, h("span", null, unbroken(cause.text)), h("div.effects"), more),
      priority && button("Ack", acknowledge(group), { "aria-label": `Acknowledge: ${cause.text}` }));
  }
  function fill(row, { group, effects, waiting, priority }) {
    const [, shown, more] = row.children[2].children;
    const few = effects.length <= EFFECTS_SHOWN + 1;
    const effect = ({ text, priority }) => h("p", { "data-priority": priority }, mark(priority), unbroken(text));
    reconcile(shown, few || opened.has(group) ? effects : effects.slice(0, EFFECTS_SHOWN), ({ seq }) => seq, effect, () => {});
    setText(more, few ? "" : opened.has(group) ? "fewer" : `and ${effects.length - EFFECTS_SHOWN} more`);
    more.hidden = few;
    row.classList.toggle("waiting", waiting);
    if (priority) row.lastChild.hidden = !waiting;
  }
  function update({ alarms }) {
    const groups = grouped(alarms);
    const waiting = groups.filter((group) => group.waiting);
    reconcile(list, groups, ({ cause, priority }) => [cause.seq, priority], make, fill);
    setText(count, waiting.length ? `${waiting.length} new` : "");
    [all.disabled, empty.hidden, list.hidden] = [!waiting.length, alarms.length > 0, !alarms.length];
    const fresh = heard && waiting.find(({ group }) => !heard.has(group));
    if (fresh) speaker.sound(fresh.group < 0 ? "urgent" : fresh.priority);
    if (fresh) list.scrollTop = 0;
    heard = new Set(waiting.map(({ group }) => group));
  }
  return { node, update };
}

function grouped(alarms) {
  const members = new Map();
  for (const alarm of alarms) members.set(alarm.group, [...(members.get(alarm.group) ?? []), alarm]);
  const groups = [...members].map(([group, entries]) => {
    const [cause] = entries.toSorted((a, b) => b.leads - a.leads || b.gravity - a.gravity || a.seq - b.seq);
    const gravest = entries.toSorted((a, b) => b.gravity - a.gravity || a.seq - b.seq);
    const { priority, gravity } = gravest[0];
    // Several faults at once are all causes, and none of them is folded away behind what they did.
    const effects = gravest.filter((entry) => entry !== cause).sort((a, b) => (b.leads === 3) - (a.leads === 3));
    return { group, cause, effects, priority, gravity, waiting: entries.some(({ waiting }) => waiting) };
  });
  return groups.sort((a, b) => b.waiting - a.waiting || (a.waiting && b.gravity - a.gravity) || b.cause.t - a.cause.t || b.group - a.group);
}
