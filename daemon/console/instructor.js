// The instructor's bar: the pace, the script, live events, rewinding and the trainee's link.
import { drillPath, get, post, session } from "./api.js";
import { alertLine, ask, attempt, button, choice, field, h, reconcile, setText } from "./dom.js";
import { inject } from "./inject.js";
import { enter } from "./lobby.js";
import { POLICIES, clock } from "./words.js";

const SPEEDS = [0.1, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 1000];

export function instructorBar(drill) {
  const alert = alertLine();
  const send = (command) => () => attempt(alert, () => drill.command(command()))();
  const run = button("", send(() => ({ type: drill.view.status === "running" ? "pause" : "resume" })), { class: "primary run", title: "Key: P" });
  const speed = h("select", { "aria-label": "Speed", onchange: send(() => ({ type: "speed", speed: Number(speed.value) })) });
  const minute = button("+1 min", send(() => ({ type: "advance", seconds: 60 })));
  const next = button("Next event", send(() => ({ type: "next_event" })), { title: "Jump to the next instant at which anything happens. Key: N" });
  const advice = h("input", { type: "checkbox", onchange: send(() => ({ type: "allow_advice", allowed: advice.checked })) });
  const coming = button("", () => showScript(drill), { class: "link script", title: "The scenario's coming events" });
  const [add, charge] = [button("Inject…", () => inject(drill)), button("", () => handOver(drill))];
  const end = button("End…", () => ask("End the drill now?", h("p", null, "The debrief opens for both of you. You can still rewind."), "End the drill", () => drill.command({ type: "finish" })));
  const tools = [h("label", null, advice, " Advice"), add, charge, button("Rewind…", () => rewind(drill)), button("Trainee link…", () => traineeLink(drill)), end];
  const node = h("div", null, h("nav.instructor", { "aria-label": "Instructor" }, run, speed, minute, next, coming, h("span.spring"), tools), alert);
  Object.assign(drill.keys, { p: () => run.click(), n: () => next.click() });

  let [script, last] = [null, null];
  async function readScript() {
    script = null;
    script = await get(drillPath(drill.id, "script")).catch(() => ({ events: [{ at: drill.view.t }] }));
    if (drill.connected) showComing();
  }
  function showComing() {
    const [event] = script.events;
    setText(coming, event?.text ? `Script: ${event.text} at ${clock(event.at)}` : "Script: no more events");
  }
  function update(view) {
    if (view === last) return;
    if (!last || script?.events[0]?.at <= view.t) readScript();
    if (view.speed !== last?.speed) {
      const speeds = [...new Set([...SPEEDS, view.speed])].sort((a, b) => a - b);
      reconcile(speed, speeds, String, (value) => h("option", { value }, `${value}×`), () => {});
      speed.value = view.speed;
    }
    if (view.advice_allowed !== last?.advice_allowed) advice.checked = view.advice_allowed;
    last = view;
    setText(run, view.status === "running" ? "Pause" : "Run");
    setText(charge, view.replaying ? "Take over…" : "Hand over…");
    for (const control of [run, speed, minute, next, advice, add, charge, end]) control.disabled = view.status === "finished";
    add.disabled ||= view.replaying;
    coming.hidden = view.status === "finished";
  }
  return { node, update };
}

async function showScript(drill) {
  const script = await get(drillPath(drill.id, "script"));
  const rows = script.events.map(({ at, text }) => h("tr", null, h("td", null, clock(at)), h("td", null, text)));
  const ending = h("tr", null, h("td", null, clock(drill.view.duration_s)), h("td", null, "The drill ends"));
  const content = [
    script.description && h("p", null, script.description),
    script.profiles > 0 && h("p.muted", null, "Profiles also change demand or available output."),
    h("div.scroll", null, h("table", null, h("tbody", null, rows, ending))),
  ];
  ask(script.scenario ?? "Script", content, "Close", () => {}, null);
}

function handOver(drill) {
  const { replaying, policy } = drill.view;
  const options = POLICIES.filter(([name]) => replaying || name !== policy);
  const note = replaying && h("p.muted", null, "The drill leaves the log here. The scenario's own events still come.");
  ask(replaying ? "Take over the replay" : "Hand over", [note, field("In charge from now on", choice("policy", options))], replaying ? "Take over" : "Hand over",
    (form) => drill.command({ type: "take_over", policy: form.policy.value }));
}

function rewind(drill) {
  const most = Math.floor(drill.view.t);
  const at = h("input", { value: clock(Math.max(0, most - 300)), required: true });
  const slider = h("input", { type: "range", min: 0, max: most, value: most - 300, "aria-label": "Time", oninput: () => (at.value = clock(Number(slider.value))) });
  const note = h("p.muted", null, "This drill stays as it is. The branch is a new drill, with a new link for the trainee.");
  ask("Rewind as a new branch", [note, field("Go back to", at), slider], "Make the branch", async () =>
    enter(await post(drillPath(drill.id, "branches"), { at: at.value })));
}

function traineeLink(drill) {
  const box = h("input", { readonly: true, onfocus: () => box.select(), placeholder: "This tab does not have the link" });
  const alert = alertLine();
  const fill = (token) => (box.value = token ? `${location.origin}${location.pathname}#token=${token}` : "");
  const renew = attempt(alert, async () => {
    const { trainee_token: token } = await post(drillPath(drill.id, "token"));
    session.keepTraineeToken(drill.id, token);
    fill(token);
  });
  fill(session.traineeToken(drill.id));
  const note = h("p.muted", null, "Whoever has the link can watch and operate this drill, but cannot see what is coming. A new link ends the old one.");
  ask("The trainee's link", [note, field("Link", box), h("p", null, button("Make a new link", renew)), alert], "Copy", async () => {
    if (!box.value) throw new Error("Make a new link first.");
    box.select();
    if (navigator.clipboard) await navigator.clipboard.writeText(box.value);
    else document.execCommand("copy"); // Plain HTTP has no clipboard object.
  }, "Close");
}
