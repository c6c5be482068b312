// Practice alone. The tab takes the trainee's token, so the daemon itself keeps the script from it.
import { drillPath, get, post, session } from "./api.js";
import { alertLine, attempt, button, choice, h } from "./dom.js";

const KEPT = "token before practice";

function becomeTrainee(token) {
  sessionStorage.setItem(KEPT, session.token);
  location.hash = `token=${token}`;
}

export function leavePractice() {
  session.token = sessionStorage.getItem(KEPT);
  sessionStorage.removeItem(KEPT);
  history.replaceState(null, "", location.pathname);
  dispatchEvent(new Event("hashchange"));
}

export async function startPractice(body) {
  becomeTrainee((await post("drills", { ...body, policy: "manual", practice: true })).trainee_token);
}

export function goOnPractising(drill) {
  const alert = alertLine();
  const again = attempt(alert, async () => becomeTrainee((await post(drillPath(drill.id, "token"))).trainee_token));
  return h("span", null, button("Back to practice", again), alert);
}

// It offers the first of `names` that has not been played to its end.
export async function practiceCard(names, levels) {
  const { drills } = await get("drills");
  const played = (name) => drills.some((drill) => drill.practice && drill.status === "finished" && drill.scenario === name);
  const options = names.map((name, at) => [name, `${at + 1}. ${name}${levels[name] ? `, ${levels[name]}` : ""}${played(name) ? " ✓" : ""}`]);
  const [which, alert] = [choice("drill", options, { "aria-label": "Drill to practise" }), alertLine()];
  which.value = names.find((name) => !played(name)) ?? names[0];
  const onsubmit = attempt(alert, () => startPractice({ scenario: which.value, speed: 10 }));
  const words = h("div", null, h("h2", null, "On your own"), h("p.muted", null, "You have the clock, and see no script."));
  return h("form.card", { onsubmit }, h("div.buttons", null, words, h("span.spring"), which, h("button.primary", null, "Practice alone")), alert);
}
