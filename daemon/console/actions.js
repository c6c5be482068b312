// What is selected, the preview of an action on it, and the ladder's advice.
import { drillPath, post } from "./api.js";
import { CONTROLS, controlRow } from "./controls.js";
import { alertLine, attempt, button, h, setText, show } from "./dom.js";
import { describe } from "./equipment.js";
import { told } from "./preview.js";
import { whyBlocked } from "./words.js";

const PREVIEW_EVERY_MS = 1000;
const RENEWED = "The grid has changed, so this is new advice. Read it again.";

export function actionPanel(drill) {
  const [form, outcome, alert, hint] = [h("form.controls"), h("div.outcome", { "aria-live": "polite" }), alertLine(), h("p.muted")];
  const ask = button("Ask for advice", attempt(alert, () => advise()), { title: "Key: ?", "aria-keyshortcuts": "?" });
  // A key that is held down must not run on from choosing, through the preview, to the action.
  const onkeydown = (event) => event.repeat && ["Enter", " "].includes(event.key) && event.preventDefault();
  const node = h("section.panel.actions", { onkeydown }, h("header", null, h("h2", null, "Action"), h("span.spring"), ask), hint, form, alert, outcome);
  let [controls, shape, chosen] = [null, null, null];
  let pending = null; // What is previewed: { action, verb, renewed, view, atMs }. While an answer is awaited, atMs is infinite.
  let shown = null;
  const isAdvice = () => pending?.action.type === "accept_advice";
  drill.keys["?"] = () => ask.click();
  drill.keys.escape = () => (pending ? dismiss() : drill.toTable());

  function dismiss() {
    const hadFocus = outcome.contains(document.activeElement);
    [pending, alert.textContent] = [null, ""];
    drill.change({ preview: null });
    if (hadFocus) (form.querySelector("input, [type=submit]") ?? ask).focus();
  }
  async function preview(action, verb, renewed = false) {
    const mine = (pending = { action, verb, renewed, view: drill.view, atMs: Infinity });
    try {
      const result = await post(drillPath(drill.id, "preview"), action);
      mine.atMs = performance.now();
      if (pending === mine) drill.change({ preview: result });
    } catch (error) {
      if (pending !== mine) return;
      if (error.status === 409 && isAdvice()) return renew();
      dismiss();
      alert.textContent = error.message;
    }
  }
  async function advise(renewed = false) {
    const { advice } = await drill.command({ type: "request_advice" });
    await preview({ type: "accept_advice", advice: advice.seq }, "Accept advice", renewed);
  }
  function renew() {
    dismiss();
    if (drill.view.advice_allowed) attempt(alert, () => advise(true))();
  }
  const carryOut = (action) =>
    attempt(alert, async () => {
      if (pending) pending.atMs = Infinity; // The change that this makes is no reason to preview it again.
      try {
        await drill.command(action());
        drill.ordered = true;
        dismiss();
      } catch (error) {
        if (error.status === 409 && isAdvice()) return renew();
        dismiss();
        throw error;
      }
    });

  // A preview is kept true as the clock runs. Advice that has lapsed is given anew, and says so.
  function refresh(view) {
    if (!pending || pending.atMs === Infinity || view === pending.view) return;
    if (isAdvice() && view.seq < pending.action.advice) return;
    if (isAdvice() && view.advice?.seq !== pending.action.advice) return view.advice ? dismiss() : renew();
    const due = view.status !== "running" || performance.now() - pending.atMs > PREVIEW_EVERY_MS;
    if (view.t !== pending.view.t ? due : view.seq !== pending.view.seq) preview(pending.action, pending.verb, pending.renewed);
  }

  function showControls(view, blocked) {
    const { selected } = drill;
    const element = selected && !blocked && drill.grid[selected.kind].get(selected.id);
    controls = element && CONTROLS[selected.kind](element, describe[selected.kind](element, view), view);
    const now = controls && JSON.stringify([selected, controls.verbs.map(([verb]) => verb)]);
    const fresh = selected !== chosen;
    if (now !== shape || fresh) {
      const hadFocus = form.contains(document.activeElement);
      show(form, controls ? controlRow(drill, controls, { preview, carryOut, dismiss }) : []);
      if (fresh || hadFocus) form.querySelector("input, [type=submit]")?.focus();
      if (fresh) form.querySelector("input")?.select();
    }
    if (fresh && !isAdvice()) dismiss();
    if (fresh && controls && selected.proposed) preview(selected.proposed.action, "Give the order");
    [shape, chosen] = [now, selected];
    setText(hint, blocked || (controls ? controls.about : "Choose a unit, load or line, in the table or on the diagram."));
  }

  function showOutcome(view) {
    if (drill.preview === shown) return;
    const [before, same] = [shown, outcome.dataset.action === JSON.stringify(pending?.action)];
    if (!(shown = drill.preview)) return show(outcome);
    const { action, verb, renewed } = pending;
    const details = [renewed && h("p.restorative", null, RENEWED), ...told(shown, view, isAdvice())];
    if (before && same) return show(outcome.firstChild, details);
    const [cancel, confirm] = [button("Cancel", dismiss, { title: "Key: Esc" }), button(verb, carryOut(() => action), { class: "primary" })];
    show(outcome, h("div.scroll", null, details), h("div.buttons", null, cancel, confirm));
    outcome.dataset.action = JSON.stringify(action);
    // An Enter or a click that was meant for something else must not open a line, nor accept advice unread.
    (renewed || action.type.endsWith("_line") ? cancel : confirm).focus();
    if (renewed) setTimeout(() => (confirm.disabled = false), PREVIEW_EVERY_MS, (confirm.disabled = true));
  }

  function update(view) {
    const blocked = whyBlocked(view);
    if (blocked && pending) dismiss();
    ask.hidden = Boolean(blocked) || !view.advice_allowed;
    refresh(view);
    showControls(view, blocked);
    showOutcome(view);
    form.hidden = isAdvice() && Boolean(drill.preview);
    hint.hidden = form.hidden || Boolean(drill.preview && drill.selected?.proposed);
  }
  return { node, update };
}
