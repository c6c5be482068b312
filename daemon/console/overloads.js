// The lines above CALIM, least time left first, with how much of its heat and its clock each has used.
import { h, reconcile, setText } from "./dom.js";
import { canRelieve, celsius, countdown, of, percent } from "./words.js";

export function overloadPanel(drill) {
  const [list, count, empty] = [h("ul.scroll"), h("span.muted"), h("p.empty", null, "Every line is within CALIM.")];
  const node = h("section.panel.overloads", null, h("header", null, h("h2", null, "Overloaded lines"), count), empty, list);
  const make = ({ line }) => {
    const name = h("button.link", { type: "button", title: line }, `▲ ${line}`);
    return h("li", { onclick: () => drill.change({ selected: { kind: "line", id: line } }) }, h("div.which", null, name, h("span")), h("div.gauges", null, gauge("Heat"), gauge("Clock")), h("div.left-s", null, h("b"), h("span")));
  };
  function fill({ children: [which, gauges, left] }, overload) {
    const { heat, max_heat, clock_s, max_clock_s, time_left_s } = overload;
    const temperature = of(drill.view.temperature_c, overload.line);
    setText(which.lastChild, percent(overload.loading) + (temperature === undefined ? " of CALIM" : ` · ${celsius(temperature)}`));
    which.parentNode.classList.toggle("chosen", overload.line === drill.relieving);
    setGauge(gauges.firstChild, max_heat && Math.max(heat, 0) / max_heat);
    setGauge(gauges.lastChild, max_clock_s ? clock_s / max_clock_s : 1);
    // A line with a trip heat outlives its allowance. The count then goes on to its trip.
    const outlives = "time_to_trip_s" in overload;
    const tripS = overload.time_to_trip_s ?? Infinity;
    const mayTrip = overload.protected && drill.view.policy !== "measured"; // In records, only they trip a line.
    const fails = mayTrip && tripS < Infinity && (time_left_s < 1 || tripS < time_left_s);
    left.classList.toggle("clears", "clears_s" in overload);
    if ("clears_s" in overload) {
      setText(left.firstChild, countdown(Math.ceil(overload.clears_s - drill.view.t)));
      return setText(left.lastChild, "until it is clear");
    }
    setText(left.firstChild, countdown(fails ? tripS : (time_left_s ?? 0)));
    setText(left.lastChild, fails || (mayTrip && !outlives) ? "until it trips" : time_left_s >= 1 ? "left" : "used up");
  }
  function update({ overloads }) {
    reconcile(list, overloads, ({ line }) => line, make, fill);
    [empty.hidden, list.hidden] = [overloads.length > 0, !overloads.length];
    const many = overloads.length > 1 && `${overloads.length}${overloads.length < 100 ? "" : " or more"}, least time first`;
    const hint = overloads.length > 0 && !drill.relieving && canRelieve(drill.view) && "choose one for relief";
    setText(count, [many, hint].filter(Boolean).join(" · "));
  }
  return { node, update };
}

const gauge = (name) => h("div.gauge", { title: `${name}: the share of its allowance that is used` }, h("span", null, name), h("i", null, h("i")), h("span"));

function setGauge(node, share) {
  node.hidden = share === null;
  node.children[1].firstChild.style.width = `${100 * Math.min(share, 1)}%`;
  setText(node.lastChild, `${Math.floor(100 * share + 1e-3)} %`);
}
