// The instructor's wall: a class's code, its clock, and a tile for each seat. It asks again and again, so it needs no stream.
import { drillPath, get, getGrid, post, request, rest } from "./api.js";
import { classPath } from "./classes.js";
import { ask, button, h, reconcile, setText } from "./dom.js";
import { instructorBar } from "./instructor.js";
import { resultsPanel } from "./results.js";
import { STATES, capital, clock, countdown, mw, number } from "./words.js";

const POLL_MS = 250;
const SILENCE_MS = 10_000;

export async function wall({ signal, fail }, id) {
  const [view, grid] = await Promise.all([get(classPath(id)), getGrid(classPath(id, "grid"))]);
  const room = {
    id, view, grid, signal,
    connected: true,
    keys: {},
    projected: true,
    ending: "It ends for every seat. Each trainee's debrief opens, and you get the results.",
    path: (part) => classPath(id, part),
    async command(body) {
      const { not_applied: missed } = await post(room.path("commands"), body);
      const rows = Object.entries(missed).map(([name, why]) => h("p", null, h("bdi", null, name), `: ${why}`));
      if (rows.length) ask("Not every seat took it", h("div.scroll", null, rows), "Close", () => {}, null);
    },
  };
  const panels = [header(room), instructorBar(room, []), notice(room), invitation(room), resultsPanel(room), seats()];
  const [top, bar, trouble, ...parts] = panels.map((panel) => panel.node);
  const node = h("div.wall", null, top, bar, trouble, h("main", null, parts));
  function draw() {
    node.classList.toggle("stale", !room.connected);
    for (const panel of panels) panel.update(room.view);
  }
  draw();
  watch(room, draw, fail);
  addEventListener("keydown", (event) => {
    if (event.target.matches("select") || event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog")) return;
    room.keys[event.key.toLowerCase()]?.();
  }, { signal });
  return node;
}

async function watch(room, draw, fail) {
  for (let rested = rest(POLL_MS); (await rested, !room.signal.aborted); ) {
    rested = rest(POLL_MS);
    try {
      const answer = await request("GET", room.path(), null, { quiet: true, signal: AbortSignal.timeout(SILENCE_MS) });
      Object.assign(room, { view: await answer.json(), connected: true });
    } catch (error) {
      if ([401, 403, 404].includes(error.status)) return fail(error);
      room.connected = false;
    }
    if (!room.signal.aborted) draw();
  }
}

function header(room) {
  const [pace, time] = [h("span"), h("b")];
  document.title = `Class · ${room.view.title}`;
  const node = h("header.bar", null, h("a.brand", { href: "#", title: "All drills" }, "calim"), h("h1", null, `Class: ${room.view.title}`),
    h("span.spring"), h("div.figure.clock", null, pace, time));
  function update(view) {
    setText(pace, view.status === "running" ? `Running at ${view.speed}×` : capital(view.status));
    setText(time, clock(view.t));
  }
  return { node, update };
}

function notice(room) {
  const node = h("div.banner.trouble", { role: "status" });
  function update(view) {
    const problem = room.connected ? view.trouble : "No connection: what you see may be out of date. Trying again…";
    node.hidden = !problem;
    setText(node, problem ? `◆ ${problem}` : "");
  }
  return { node, update };
}

function invitation(room) {
  const [place, code] = [`${location.origin}${location.pathname}`, room.view.join_code];
  const how = h("p.how", null, "Join at ", h("a", { href: `${place}#join=${code}`, target: "_blank" }, place.replace(/\/$/, "")), " with the code");
  const local = /^(localhost|127\.|\[::1\])/.test(location.hostname);
  const warning = local && h("p.muted", null, "This address works only on this machine. For others, start calim serve with --host 0.0.0.0, and open it by its network address.");
  const [closed, count] = [h("p.how", null, "The code is closed."), h("span.muted")];
  const toggle = button("", () => room.command({ type: "allow_joining", allowed: !room.view.joining_allowed })
    .catch((error) => ask("The code is as it was", h("p", null, error.message), "Close", () => {}, null)));
  const open = h("div", null, h("div.invite", null, how, h("b.code", null, code)), warning);
  const node = h("section.card.invitation", null, open, closed, h("span.spring"), count, toggle);
  function update(view) {
    node.hidden = view.status === "finished";
    [open.hidden, closed.hidden] = [!view.joining_allowed, view.joining_allowed];
    setText(count, view.seats.length === 1 ? "1 seat" : `${view.seats.length || "No"} seats`);
    setText(toggle, view.joining_allowed ? "Close the code" : "Open the code");
  }
  return { node, update };
}

function seats() {
  const node = h("ul.seats", { "aria-label": "Seats" });
  const remove = (seat) =>
    ask("Remove this seat?", h("p", null, "The seat of ", h("bdi", null, seat.name), " and its log will be gone for good."), "Remove", () => request("DELETE", drillPath(seat.drill)));
  const figure = (label) => h("div", null, h("span", null, label), h("b"));
  const make = (seat) =>
    h("li", null,
      h("a", { href: `#drill=${seat.drill}`, title: seat.name }, h("h2", null, h("bdi", null, seat.name)), h("p.standing"), figure("Time left"), figure("Load lost"), h("p.aside")),
      button("×", () => remove(seat), { "aria-label": `Remove ${seat.name}`, title: "Remove this seat" }));
  function update(view) {
    node.hidden = view.status === "finished" && view.seats.every((seat) => seat.status === "finished");
    reconcile(node, view.seats, (seat) => seat.drill, make, (tile, seat) => {
      const [, state, left, lost, aside] = tile.firstChild.children;
      const over = seat.status === "finished";
      tile.dataset.state = seat.state;
      setText(state, STATES[seat.state]);
      const [what, seconds] = seat.clears_s === null ? [`Time left, ${seat.line}`, seat.time_left_s] : [`${seat.line} clear in`, Math.ceil(seat.clears_s - seat.t)];
      setText(left.firstChild, seat.line && !over ? what : "Time left");
      setText(left.lastChild, seconds === null || over ? "–" : countdown(seconds));
      setText(lost.lastChild, over ? `${number(seat.energy_not_served_mwh)} MWh` : mw(seat.total_shed_mw));
      lost.lastChild.className = (over ? seat.energy_not_served_mwh : seat.total_shed_mw) > 0 ? "shed" : "";
      const apart = seat.status !== view.status && `${capital(seat.status)} at ${clock(seat.t)}`;
      const open = seat.lines_open && `${seat.lines_open} ${seat.lines_open === 1 ? "line" : "lines"} open`;
      setText(aside, seat.trouble ?? [apart, open].filter(Boolean).join(" · "));
    });
  }
  return { node, update };
}
