// What a trainee has in place of the instructor's bar: their own clock in practice, and a word on their seat in a class.
import { ask, button, h, setText } from "./dom.js";
import { paceControls } from "./pace.js";
import { leavePractice } from "./practice.js";

export function traineeBar(drill) {
  if (drill.view.practice) return practiceBar(drill);
  return drill.view.class_id ? seatBar(drill) : { node: null, update() {} };
}

function practiceBar(drill) {
  const pace = paceControls(drill);
  const end = button("End…", () => ask("End the drill now?", h("p", null, "The debrief opens."), "End the drill", () => drill.command({ type: "finish" })));
  const leave = button("Leave", async () => {
    await drill.command({ type: "pause" }).catch(() => {});
    leavePractice();
  }, { title: "Pause, and go back to the list of drills" });
  const hint = h("span.muted");
  const node = h("div", null, h("nav.instructor", { "aria-label": "Practice" }, pace.nodes, hint, h("span.spring"), end, leave), pace.alert);
  function update(view) {
    pace.update(view);
    setText(hint, view.t === 0 && view.status === "paused" ? "The clock is yours: press Run when you are ready." : "");
    end.disabled = view.status === "finished";
  }
  return { node, update };
}

function seatBar(drill) {
  const text = h("span");
  const node = h("div.banner", null, text, h("a", { href: "#join" }, "Join another class"));
  function update(view) {
    const waiting = view.t === 0 && view.status === "paused";
    node.hidden = !waiting && view.status !== "finished";
    setText(text, waiting ? "You have your seat. The instructor starts the clock." : "");
  }
  return { node, update };
}
