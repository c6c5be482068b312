// The debrief's lesson: the last moment at which the loss could have been avoided, and how.
import { drillPath, post, request, session } from "./api.js";
import { alertLine, attempt, button, h, show } from "./dom.js";
import { enter } from "./lobby.js";
import { clock, duration, number, unbroken } from "./words.js";

const AWAITED = { start: "Start", open: "Open", close: "Close" };

export function lastChance(view, instructor) {
  const [body, alert] = [h("div.scroll", { tabindex: 0 }, h("p.muted", null, "Working it out…")), alertLine()];
  const head = h("header", null, h("h2", null, "The last chance"), h("span.spring"));
  const again = (atS) =>
    attempt(alert, async () => {
      const made = await post(drillPath(view.id, "branches"), { at: atS });
      if (instructor) return enter(made);
      session.token = made.trainee_token;
      location.hash = `drill=${made.id}`;
    });
  function tell({ needed, avoids_all, chance }) {
    if (!chance) return show(body, h("p", null, needed ? "The ladder would have done no better, from any moment." : "Nothing tripped and no load was lost, so there was nothing to avoid."));
    const left = [chance.lines_tripped.length ? `${chance.lines_tripped.join(", ")} tripped` : "no trip", `${number(chance.energy_not_served_mwh, 2)} MWh not served`];
    const what = avoids_all ? "all of the loss could still have been avoided" : `the loss could still have been held to ${left.join(" and ")}`;
    show(body, h("p.lesson", null, unbroken(`Until ${clock(chance.at_s)}, ${what}.`)), h("p.muted", null, "From then, this plan would have done it:"), h("ul", null, chance.plan.map(order)));
    if (!(instructor || view.practice)) return;
    head.append(button(`Try again from ${clock(chance.at_s)}`, again(chance.at_s), { class: "primary", title: "A new drill, paused at that moment" }));
    const shedsLater = chance.plan.slice(1).some(({ changes }) => changes.some(({ kind, from_mw, to_mw }) => kind === "shed" && to_mw > from_mw));
    head.after(h("p.muted", null, `To try again, give the first order before you run the clock${shedsLater ? ", and shed a little sooner than the plan" : ""}.`));
  }
  request("GET", drillPath(view.id, "last-chance"), null, { quiet: true })
    .then((response) => response.json())
    .then(tell, (error) => show(body, h("p.problem", null, error.message)));
  return h("section.card.chance", null, head, alert, body);
}

const order = ({ t_s, changes, reason }) =>
  h("li", null, h("time", null, clock(t_s)), h("span", { title: reason }, unbroken(changes.length ? steps(changes) : reason)));

// Changes that take the same time are told together.
function steps(changes) {
  const byTime = new Map();
  const awaited = changes.filter(({ kind }) => Object.hasOwn(AWAITED, kind));
  const slight = changes.filter(({ kind, from_mw, to_mw }) => kind === "output" && Math.abs(to_mw - from_mw) < 0.5);
  for (const change of changes.filter((change) => !slight.includes(change) && !awaited.includes(change))) byTime.set(change.seconds, [...(byTime.get(change.seconds) ?? []), step(change)]);
  const told = [...byTime].map(([seconds, texts]) => `${seconds < 0.5 ? "At once" : `Over ${duration(seconds)}`}: ${texts.join(", ")}.`);
  told.push(...awaited.map(({ kind, id, seconds }) => `${AWAITED[kind]} ${id}${seconds < 0.5 ? "" : `, which takes ${duration(seconds)}`}.`));
  return [...told, slight.length ? `Under 0.5 MW each: ${slight.map(({ id }) => id).join(", ")}.` : ""].join(" ");
}

function step({ kind, id, from_mw: from, to_mw: to }) {
  if (kind === "shed") return `${to > from ? "shed" : "restore"} ${number(Math.abs(to - from))} MW of ${id}`;
  if (kind === "shift") return `shift ${id} to ${number(to, 1)}°`;
  return `${to > from ? "raise" : "lower"}\u00a0${id} to ${number(to)} MW`;
}
