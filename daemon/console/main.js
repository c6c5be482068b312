// Signing in, and which screen the address asks for.
import { get, session } from "./api.js";
import { debrief } from "./debrief.js";
import { alertLine, attempt, button, field, h, show } from "./dom.js";
import { joinForm, joinPage } from "./join.js";
import { lobby } from "./lobby.js";
import { room } from "./room.js";
import { wall } from "./wall.js";

let leaving = new AbortController();

async function route() {
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  const asked = new URLSearchParams(location.hash.slice(1));
  if (asked.has("token")) {
    session.token = asked.get("token");
    history.replaceState(null, "", location.pathname);
  }
  if (asked.has("join")) return show(document.body, joinPage(asked.get("join")));
  if (!session.token) return signIn("");
  const fail = (error) => signal.aborted || (error.status === 401 ? signIn(error.message) : sorry(error, signal));
  try {
    const me = await get("me");
    const context = { instructor: me.role === "instructor", signal, fail };
    const id = me.drill ?? asked.get("debrief") ?? asked.get("drill");
    const screen = await (asked.has("debrief") ? debrief : id ? room : asked.has("class") ? wall : lobby)(context, id ?? asked.get("class"));
    if (!signal.aborted) show(document.body, screen);
  } catch (error) {
    fail(error);
  }
}

function signIn(problem) {
  leaving.abort();
  session.token = null;
  const alert = alertLine();
  const token = h("input", { type: "password", required: true, autocomplete: "off", pattern: "[ -~]+" });
  const onsubmit = attempt(alert, () => {
    session.token = token.value.trim().replace(/^.*#token=/, "");
    return route();
  });
  alert.textContent = problem && "That token is not valid, or no longer.";
  const hint = h("p.muted", null, "The instructor's link is printed by calim serve. A trainee outside a class gets one from the instructor.");
  const form = h("form.card.narrow", { onsubmit }, h("h2", null, "Or sign in"), hint, field("Token or link", token));
  form.append(alert, h("div.buttons", null, h("button.primary", null, "Sign in")));
  show(document.body, h("main.doors", null, joinForm(""), form));
  document.querySelector("input").focus();
}

function sorry(error, signal) {
  const back = button("Back", () => (location.hash ? (location.hash = "") : route()));
  show(document.body, h("div.card.narrow", null, h("h1", null, "calim"), h("p", { role: "alert" }, error.message), back));
  if (error.status === 0) setTimeout(() => signal.aborted || route(), 2000);
}

addEventListener("hashchange", route);
route();
