// The form for a live event. What is selected on the diagram fills in its id.
import { ask, choice, field, h, show } from "./dom.js";

const MOST_SUGGESTED = 2000;
const KIND_OF = { generator: "unit", line: "line", load: "load", link: "link" };
const UNIT = ["generator", "Unit (id, or a pattern such as G*)", true];
const LINE = ["line", "Line (id, or a pattern)", true];
const LINK = ["link", "Link (id, or a pattern)", true];
const TEXT = new Set(["generator", "line", "link", "load", "area", "over"]);

// Each event's name, and its fields as [key, label, required].
const EVENTS = {
  generator_trip: ["A unit trips", UNIT],
  generator_restore: ["A unit is back", UNIT],
  generator_limits: ["A unit's limits change", UNIT, ["min_mw", "Lowest MW"], ["max_mw", "Highest MW"]],
  line_trip: ["A line is lost", LINE],
  line_restore: ["A line is back", LINE],
  link_trip: ["A link is lost", LINK],
  link_restore: ["A link is back", LINK],
  demand: ["Demand changes", ["load", "Load (empty for all)"], ["area", "or area"], ["scale", "Times the starting demand"], ["mw", "or MW"], ["over", "Spread over (as 10min)"]],
  weather: ["The weather changes", ["air_c", "Air, °C"], ["wind_m_per_s", "Wind, m/s"], ["wind_angle_deg", "Wind angle, °"], ["sun_w_per_m2", "Sun, W/m²"], ["line", "Line (empty for all)"]],
};

export function inject(drill) {
  const { selected } = drill;
  const fields = h("div.fields");
  const type = choice("type", Object.entries(EVENTS).filter(([name]) => drill.grid.link.size || !name.startsWith("link")).map(([name, [text]]) => [name, text]), { onchange: lay });
  function input([name, label, required]) {
    const kind = KIND_OF[name];
    const kinds = TEXT.has(name) ? { list: kind && `ids-${kind}`, autocomplete: "off" } : { type: "number", step: "any" };
    const node = field(label, h("input", { name, required, value: kind && selected?.kind === kind && selected.id, ...kinds }));
    const ids = kind && [...drill.grid[kind].keys()].slice(0, MOST_SUGGESTED);
    return [node, kind && h("datalist", { id: `ids-${kind}` }, ids.map((value) => h("option", { value })))];
  }
  function lay() {
    show(fields, EVENTS[type.value].slice(1).flatMap(input));
  }
  type.value = { line: "line_trip", link: "link_trip", load: "demand" }[selected?.kind] ?? "generator_trip";
  lay();
  ask("Inject an event, now", [field("Event", type), fields], "Inject", () => {
    const filled = [...fields.querySelectorAll("input")].filter(({ value }) => value.trim());
    const given = filled.map(({ name, value }) => [name, TEXT.has(name) ? value : Number(value)]);
    return drill.command({ type: type.value, ...Object.fromEntries(given) });
  });
}
