// The controls of a clock: a drill's, a class's, or a trainee's own in practice.
import { alertLine, attempt, button, h, reconcile, setText } from "./dom.js";

const SPEEDS = [0.1, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 1000];

// `send(() => command)` makes a listener for any other control, whose failure shows in `alert` too.
export function paceControls(drill) {
  const alert = alertLine();
  const send = (command) => () => attempt(alert, () => drill.command(command()))();
  const run = button("", send(() => ({ type: drill.view.status === "running" ? "pause" : "resume" })), { class: "primary run", title: "Key: P" });
  const speed = h("select", { "aria-label": "Speed", onchange: send(() => ({ type: "speed", speed: Number(speed.value) })) });
  const minute = button("+1 min", send(() => ({ type: "advance", seconds: 60 })));
  const next = button("Next event", send(() => ({ type: "next_event" })), { title: "Jump to the next instant at which anything happens. Key: N" });
  const nodes = [run, speed, minute, next];
  Object.assign(drill.keys, { p: () => run.click(), n: () => next.click() });

  let shownSpeed = null;
  function update(view) {
    if (view.speed !== shownSpeed) {
      const speeds = [...new Set([...SPEEDS, view.speed])].sort((a, b) => a - b);
      reconcile(speed, speeds, String, (value) => h("option", { value }, `${value}×`), () => {});
      speed.value = shownSpeed = view.speed;
    }
    setText(run, view.status === "running" ? "Pause" : "Run");
    for (const control of nodes) control.disabled = view.status === "finished";
  }
  return { nodes, alert, send, update };
}
