// The controls of what is selected, the preview of an action, and the ladder's advice.
import { drillPath, post } from "./api.js";
import { alertLine, attempt, button, h, headRow, setText, show } from "./dom.js";
import { describe } from "./equipment.js";
import { STATES, countdown, duration, isLow, mw, number, of, percent, pu, unbroken } from "./words.js";

const PREVIEW_EVERY_MS = 1000;
const MOST_MOVES = { preview: 4, advice: 12 };

export function actionPanel(drill) {
  const [form, outcome, alert, hint] = [h("form.controls"), h("div.outcome", { "aria-live": "polite" }), alertLine(), h("p.muted")];
  const ask = button("Ask for advice", attempt(alert, advise), { title: "Key: ?", "aria-keyshortcuts": "?" });
  const node = h("section.panel.actions", null, h("header", null, h("h2", null, "Action"), h("span.spring"), ask), hint, form, alert, outcome);
  let [controls, shape, chosen] = [null, null, null];
  let pending = null; // What is previewed: { action, verb, view, atMs }. While an answer is awaited, atMs is infinite.
  let shown = null;
  drill.keys["?"] = () => ask.click();
  drill.keys.escape = () => (pending ? dismiss() : drill.toTable());

  function dismiss() {
    const hadFocus = outcome.contains(document.activeElement);
    [pending, alert.textContent] = [null, ""];
    drill.change({ preview: null });
    if (hadFocus) (form.querySelector("input, button") ?? ask).focus();
  }
  async function preview(action, verb) {
    const mine = (pending = { action, verb, view: drill.view, atMs: Infinity });
    try {
      const result = await post(drillPath(drill.id, "preview"), action);
      mine.atMs = performance.now();
      if (pending === mine) drill.change({ preview: result });
    } catch (error) {
      if (pending !== mine) return;
      dismiss();
      alert.textContent = error.message;
    }
  }
  async function advise() {
    const { advice } = await drill.command({ type: "request_advice" });
    await preview({ type: "accept_advice", advice: advice.seq }, "Accept advice");
  }
  const carryOut = (action) =>
    attempt(alert, async () => {
      if (pending) pending.atMs = Infinity; // The change that this makes is no reason to preview it again.
      await drill.command(action()).finally(dismiss);
    });

  // A preview is kept true as the clock runs. Advice stands until the grid changes.
  function refresh(view) {
    if (!pending || pending.atMs === Infinity || view === pending.view) return;
    if (pending.action.type === "accept_advice") {
      if (view.seq < pending.action.advice || view.advice?.seq === pending.action.advice) return;
      dismiss();
      alert.textContent = view.advice_allowed ? "The grid has changed since that advice: ask again." : "";
    } else if (view.seq !== pending.view.seq || (view.t !== pending.view.t && performance.now() - pending.atMs > PREVIEW_EVERY_MS)) {
      preview(pending.action, pending.verb);
    }
  }

  function showControls(view, blocked) {
    const { selected } = drill;
    const element = selected && !blocked && drill.grid[selected.kind].get(selected.id);
    controls = element && CONTROLS[selected.kind](element, describe[selected.kind](element, view));
    const now = controls && JSON.stringify([selected, controls.verbs.map(([verb]) => verb)]);
    const fresh = selected !== chosen;
    if (now !== shape || fresh) {
      const hadFocus = form.contains(document.activeElement);
      show(form, controls ? controlRow(controls, element.id, { preview, carryOut, dismiss }) : []);
      if (fresh || hadFocus) form.querySelector("input, button")?.focus();
      if (fresh) form.querySelector("input")?.select();
    }
    if (fresh && pending?.action.type !== "accept_advice") dismiss();
    [shape, chosen] = [now, selected];
    setText(hint, blocked || (controls ? controls.about : "Choose a unit, load or line, in the table or on the diagram."));
  }

  function showOutcome(view) {
    if (drill.preview === shown) return;
    const [before, same] = [shown, outcome.dataset.action === JSON.stringify(pending?.action)];
    if (!(shown = drill.preview)) return show(outcome);
    const { action, verb } = pending;
    const details = h("div.scroll", null, told(shown, view, action.type === "accept_advice"));
    if (before && same) return outcome.firstChild.replaceWith(details);
    const confirm = button(verb, carryOut(() => action), { class: "primary" });
    show(outcome, details, h("div.buttons", null, button("Cancel", dismiss, { title: "Key: Esc" }), confirm));
    outcome.dataset.action = JSON.stringify(action);
    confirm.focus();
  }

  function update(view) {
    const blocked = whyBlocked(view);
    if (blocked && pending) dismiss();
    ask.hidden = Boolean(blocked) || !view.advice_allowed;
    refresh(view);
    showControls(view, blocked);
    showOutcome(view);
    form.hidden = hint.hidden = pending?.action.type === "accept_advice" && Boolean(drill.preview);
  }
  return { node, update };
}

function whyBlocked(view) {
  if (view.status === "finished") return "The drill is over.";
  if (view.replaying) return "This is a replay. The controls open when the instructor takes it over.";
  return view.policy === "manual" ? "" : "A policy is in charge. The controls open when the instructor hands over.";
}

// For each kind: a line about the element, its MW box if it has one, and its [verb, action] pairs.
const CONTROLS = {
  unit({ id, bus, ramp_mw_per_min: ramp, start_time_s: startS }, { off, low, high, output }) {
    const about = `Unit ${id} at bus ${bus}: ${number(low)} to ${mw(high)}`;
    if (!off) {
      const verbs = [["Set output", { type: "set_output", generator: id }]];
      return { about: about + (ramp ? `, at ${number(ramp, 2)} MW a minute.` : "."), amount: { value: Number(output.toFixed(3)), required: true }, verbs };
    }
    if (off === "stopped" && startS !== null) {
      return { about: `${about}. It starts in ${duration(startS)}.`, verbs: [["Start", { type: "start_unit", generator: id }]] };
    }
    return { about: `${about}. It ${{ tripped: "has tripped", starting: "is starting", stopped: "cannot be started" }[off]}.`, verbs: [] };
  },
  load({ id, bus }, { shed, room }) {
    const verbs = [room > 0.001 && ["Shed", { type: "shed_load", load: id }], shed && ["Restore", { type: "restore_load", load: id }]].filter(Boolean);
    const about = `Load ${id} at bus ${bus}: ${shed ? `${mw(shed)} shed, ` : ""}${room > 0.001 ? mw(room) : "no"}${shed ? " more" : room > 0.001 ? "" : "ne"} may be shed.`;
    return { about, amount: verbs.length > 0 && { placeholder: "all", min: 0 }, verbs };
  },
  line({ id, from, to, limit }, { open, fault }) {
    const about = `Line ${id}, from ${from} to ${to}${limit === "stability" ? ", limited by stability" : ""}.`;
    if (fault) return { about: `${about} It has a fault.`, verbs: [] };
    return { about, verbs: [[open ? "Close" : "Open", { type: open ? "close_line" : "open_line", line: id }]] };
  },
};

// Enter previews the first verb. Each verb also has a button that acts at once.
function controlRow({ amount, verbs }, id, { preview, carryOut, dismiss }) {
  const box = amount && h("input", { type: "number", step: "any", "aria-label": `MW for ${id}`, oninput: dismiss, ...amount });
  const whole = (action) => (box?.value ? { ...action, mw: Number(box.value) } : action);
  const checked = (act) => (event) => {
    event.preventDefault();
    if (!box || box.reportValidity()) act();
  };
  const pair = ([verb, action]) =>
    h("span.pair", null,
      button(verb, checked(carryOut(() => whole(action)))),
      button("Preview", checked(() => preview(whole(action), verb)), { type: "submit", "aria-label": `Preview: ${verb}` }));
  return [box && h("label", null, box, " MW"), ...verbs.map(pair)];
}

function told(result, view, isAdvice) {
  const left = (seconds) => (seconds === null ? "no limit" : countdown(seconds));
  const trips = ({ time_to_trip_s }) => (Number.isFinite(time_to_trip_s) ? `; trips in ${countdown(time_to_trip_s)}` : "");
  const row = (line) =>
    h("tr", { class: line.time_left_s === null ? null : "alarm" },
      h("td", null, line.line),
      h("td.number", null, `${percent(line.loading_before)} → ${percent(line.loading)}`),
      h("td.number", null, `${left(line.time_left_before_s)} → ${line.time_left_s === null ? "" : "▲ "}${left(line.time_left_s)}${trips(line)}`));
  const lowest = result.lowest_voltage;
  const when = result.ramp_s ? `after ${duration(result.ramp_s)}` : "at once";
  return [
    h("p", null, h("b", null, isAdvice ? "Advice. " : "Preview. "), unbroken(result.reason)),
    h("p.muted", null, moves(result, view, MOST_MOVES[isAdvice ? "advice" : "preview"])),
    h("p", null, h("b", { class: result.state }, STATES[result.state]), ` ${when}`, result.total_shed_mw > 0 && `, with ${mw(result.total_shed_mw)} shed`, "."),
    lowest && h("p", null, "Lowest voltage ", h(isLow(lowest.pu, view) ? "b.shed" : "span", null, pu(lowest.pu)), ` at bus ${lowest.bus}; losses ${mw(result.losses_mw)}.`),
    result.lines.length > 0 && h("table", null, headRow("Line", ">Loading", ">Time left"), h("tbody", null, result.lines.map(row))),
  ];
}

function moves(result, view, most) {
  const changes = (name, word) => Object.entries(result[name]).map(([id, value]) => ({ id, by: value - of(view[name], id, 0), word }));
  const all = [...changes("shed_mw", (by) => (by > 0 ? "shed\u00a0" : "restore\u00a0")), ...changes("generation_mw", (by) => (by > 0 ? "+" : "−"))];
  const largest = all.sort((a, b) => Math.abs(b.by) - Math.abs(a.by)).slice(0, most);
  const parts = largest.map(({ id, by, word }) => `${id}\u00a0${word(by)}${number(Math.abs(by))}`).join(", ");
  const rest = all.length > largest.length ? `, and ${number(all.length - largest.length)} more` : "";
  return [parts && `${parts} MW${rest}.`, result.start.length && `Start ${result.start.join(", ")}.`].filter(Boolean).join(" ");
}
