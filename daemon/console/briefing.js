// What a trainee needs to know before the clock starts. It tells nothing of the script.
import { button, h } from "./dom.js";
import { duration } from "./words.js";

const TERMS = [
  ["CALIM", "The flow that a line can carry for ever. Above it, the line heats up."],
  ["Time left", "A line warms slowly, so an overload buys minutes. When its heat or its clock is used up, it trips."],
  ["Ramp", "How fast a unit can move. When you move one, the others make up the difference."],
  ["Shed", "Switch customers off. It acts at once, and is the last resort. The lowest weight matters least."],
];

export function briefingPanel(drill) {
  let wanted = null; // Until the trainee says, it shows for as long as nothing has happened.
  const set = (value) => drill.change(void (wanted = value));
  const opener = button("Briefing", () => set(node.hidden));
  const how = h("p");
  const goal = h("p.goal", null, `For ${duration(drill.view.duration_s)}, let no line trip, and serve all the load that you can.`);
  const terms = h("dl", null, TERMS.map(([term, meaning]) => h("div", null, h("dt", null, term), h("dd", null, meaning))));
  const node = h("section.panel.briefing", { "aria-label": "Briefing" },
    h("header", null, h("h2", null, "Briefing"), h("span.spring"), button("Got it", () => set(false))),
    h("div.scroll", null, h("div", null, goal, how), terms));
  let alarms = 0;
  function update(view) {
    if (view.unacknowledged > alarms) wanted = false; // It never hides an alarm.
    alarms = view.unacknowledged;
    node.hidden = !(wanted ?? (view.t === 0 && view.policy === "manual" && !view.replaying));
    const first = view.relief_allowed ? "choose it to see what would relieve it" : "find the units that drive its flow";
    how.textContent = `When a line turns red, ${first}. Preview an order, then give it. Bring shed load back as soon as the lines allow.`;
  }
  return { node, opener, update };
}
