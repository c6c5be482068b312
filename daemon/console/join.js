// The trainee's way into a class. The browser remembers the seat, for a tab that was closed.
import { request, session } from "./api.js";
import { alertLine, attempt, button, field, h } from "./dom.js";

const KEPT = "seat";
const KEPT_MS = 24 * 3600 * 1000;

function lastSeat() {
  try {
    const seat = JSON.parse(localStorage.getItem(KEPT));
    return Date.now() - seat.since < KEPT_MS ? seat : null;
  } catch {
    return null; // There is none, or the storage is turned off.
  }
}

function remember(seat) {
  try {
    seat ? localStorage.setItem(KEPT, JSON.stringify({ ...seat, since: Date.now() })) : localStorage.removeItem(KEPT);
  } catch {
    // The tab still has its seat.
  }
}

function sit(token) {
  session.token = token;
  history.replaceState(null, "", location.pathname);
  dispatchEvent(new Event("hashchange"));
}

export function joinForm(givenCode) {
  const [alert, last] = [alertLine(), lastSeat()];
  const code = h("input.code", { value: givenCode, required: true, maxlength: 40, autocomplete: "off", autocapitalize: "characters", spellcheck: "false" });
  const name = h("input", { required: true, maxlength: 80, autocomplete: "name", autofocus: Boolean(givenCode) });
  const onsubmit = attempt(alert, async () => {
    const token = lastSeat()?.token ?? session.token;
    const answer = await request("POST", "join", { code: code.value, name: name.value }, { headers: { Authorization: `Bearer ${token}` } }).catch(plainly);
    const seat = await answer.json();
    remember({ name: seat.name, token: seat.trainee_token });
    sit(seat.trainee_token);
  });
  const forget = () => (remember(null), back.remove());
  const back = last && h("div.buttons.returning", null, button(`Go on as ${last.name}`, () => sit(last.token)), button("Forget this seat", forget));
  return h("form.card.narrow", { onsubmit }, h("h1", null, "Join a class"), back, field("Code", code), field("Your name", name), alert,
    h("div.buttons", null, h("button.primary", null, "Join")));
}

function plainly(error) {
  const text = error.message.replace(/^name: /, "");
  throw new Error(`${text[0].toUpperCase()}${text.slice(1).replace(/\.?$/, ".")}`);
}

export function joinPage(code) {
  document.title = "calim: join a class";
  return h("main.doors", null, joinForm(code));
}
