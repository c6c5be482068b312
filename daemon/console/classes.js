// The classes in the lobby.
import { get, request } from "./api.js";
import { ask, button, h, headRow, reconcile, setText, show } from "./dom.js";
import { capital, clock } from "./words.js";

const REFRESH_MS = 2000;

export const classPath = (id, part = "") => `classes/${encodeURIComponent(id)}${part && `/${part}`}`;

export async function classList(signal) {
  const [rows, damage] = [h("tbody"), h("div")];
  const node = h("section.card", null, h("h2", null, "Your classes"), damage, h("table", null, headRow("Class", "Status", ">Seats", ">Clock", ""), rows));
  const remove = (room) =>
    ask("Delete this class?", h("p", null, `“${room.title}”, its seats and their results will be gone for good.`), "Delete", async () => {
      await request("DELETE", classPath(room.id));
      await refresh();
    });
  const make = (room) => {
    const name = h("td", null, h("a", { href: `#class=${room.id}` }, room.title), h("div.muted", null, [room.scenario, room.join_code].filter(Boolean).join(" · ")));
    return h("tr", null, name, h("td"), h("td.number"), h("td.number"), h("td.number", null, button("Delete", () => remove(room))));
  };
  const update = ({ cells }, room) => [capital(room.status), String(room.seats.length), clock(room.t)].forEach((text, at) => setText(cells[at + 1], text));
  async function refresh() {
    const { classes, damaged } = await get("classes");
    reconcile(rows, classes.reverse(), (room) => room.id, make, update);
    show(damage, Object.entries(damaged).map(([id, why]) => h("p.problem", null, `Class ${id} could not be brought back: ${why}`)));
    node.hidden = !classes.length && !damage.children.length;
  }
  await refresh();
  const timer = setInterval(() => (signal.aborted ? clearInterval(timer) : refresh().catch(() => {})), REFRESH_MS);
  return node;
}
