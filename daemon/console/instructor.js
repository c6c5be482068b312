// The instructor's bar: the pace, the script, live events, rewinding and the trainee's link.
import { drillPath, get, post, session } from "./api.js";
import { alertLine, ask, attempt, button, choice, field, h, setText } from "./dom.js";
import { inject } from "./inject.js";
import { enter } from "./lobby.js";
import { paceControls } from "./pace.js";
import { POLICIES, clock } from "./words.js";

// The wall of a class has it too, with `own` tools in place of a drill's.
export function instructorBar(drill, own = drillTools(drill)) {
  const pace = paceControls(drill);
  const { alert, send } = pace;
  const advice = h("input", { type: "checkbox", onchange: send(() => ({ type: "allow_advice", allowed: advice.checked })) });
  const relief = h("input", { type: "checkbox", onchange: send(() => ({ type: "allow_relief", allowed: relief.checked })) });
  const coming = button("", () => showScript(drill), { class: "link script", title: "The scenario's coming events" });
  const [add, charge] = [button("Inject…", () => inject(drill)), button("", () => handOver(drill))];
  const end = button("End…", () => ask("End the drill now?", h("p", null, drill.ending ?? "The debrief opens for both of you. You can still rewind."), "End the drill", () => drill.command({ type: "finish" })));
  const tools = [h("label", null, advice, " Advice"), h("label", null, relief, " Relief"), add, charge, ...own, end];
  const node = h("div", null, h("nav.instructor", { "aria-label": "Instructor" }, pace.nodes, coming, h("span.spring"), tools), alert);

  let [script, last] = [null, null];
  async function readScript() {
    script = null;
    script = await get(drill.path("script")).catch(() => ({ events: [{ at: drill.view.t }] }));
    if (drill.connected) showComing();
  }
  function showComing() {
    const [event] = script.events;
    const next = event?.text ? `${event.text} at ${clock(event.at)}` : "no more events";
    setText(coming, drill.projected ? "Script…" : `Script: ${next}`);
  }
  function update(view) {
    if (view === last) return;
    if (!last || script?.events[0]?.at <= view.t) readScript();
    pace.update(view);
    if (view.advice_allowed !== last?.advice_allowed) advice.checked = view.advice_allowed;
    if (view.relief_allowed !== last?.relief_allowed) relief.checked = view.relief_allowed;
    last = view;
    setText(charge, view.replaying ? "Take over…" : "Hand over…");
    for (const control of [advice, relief, add, charge, end]) control.disabled = view.status === "finished";
    add.disabled ||= view.replaying;
    coming.hidden = view.status === "finished";
  }
  return { node, update };
}

const drillTools = (drill) => [
  button("Rewind…", () => rewind(drill)),
  button("Trainee link…", () => traineeLink(drill)),
  drill.view.class_id && h("a.button", { href: `#class=${drill.view.class_id}` }, "The class"),
];

async function showScript(drill) {
  const script = await get(drill.path("script"));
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
