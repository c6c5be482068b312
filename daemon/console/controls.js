// The controls of a unit, load, line or link.
import { button, choice, h } from "./dom.js";
import { countdown, degrees, duration, mw, number, of } from "./words.js";

// For each kind: a line about the element, its box if it has one, and its [verb, action] pairs.
export const CONTROLS = {
  unit({ id, bus, ramp_mw_per_min: ramp, start_time_s: startS, capacity_mwh }, { off, low, high, output, stored }) {
    const about = `Unit ${id} at bus ${bus}: ${number(low)} to ${mw(high)}`;
    if (!off) {
      const verbs = [["Set output", { type: "set_output", generator: id }]];
      const holds = stored === undefined ? "" : ` It holds ${number(stored)} of ${number(capacity_mwh)} MWh.`;
      return { about: `${about}${ramp ? `, at ${number(ramp, 2)} MW a minute` : ""}.${holds}`, amount: { value: Number(output.toFixed(3)), required: true }, verbs, paired: true };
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
  line({ id, from, to, limit, shifter, switchable }, { open, fault, shift, actsInS }, view) {
    const about = `Line ${id}, from ${from} to ${to}${limit === "stability" ? ", limited by stability" : ""}.`;
    if (fault) return { about: `${about} It has a fault.`, verbs: [] };
    if (actsInS !== undefined) return { about: `${about} It ${open ? "closes" : "opens"} in ${countdown(actsInS)}.`, verbs: [] };
    const verbs = [[open ? "Close" : "Open", { type: open ? "close_line" : "open_line", line: id }]];
    const takes = switchable ? ` Switching it takes ${duration(view.breakers.switching_time_s)}.` : "";
    if (!shifter || open) return { about: about + takes, verbs };
    const range = ` Its shifter goes from ${degrees(shifter.min_deg)} to ${degrees(shifter.max_deg)}${shifter.step_deg ? `, by ${degrees(shifter.step_deg, "")}` : ""}.`;
    return { about: about + range + takes, amount: { value: shift, required: true }, unit: "degrees", verbs: [["Shift", { type: "set_shift", line: id }], ...verbs] };
  },
  link({ id, from, to, min_mw, max_mw, controllable }, { out, heading }) {
    const about = `Link ${id}, from ${from} to ${to}: ${number(min_mw)} to ${mw(max_mw)}.`;
    if (out || !controllable) return { about: `${about} It ${out ? "is out" : "cannot be steered"}.`, verbs: [] };
    return { about, amount: { value: Number(heading.toFixed(3)), required: true }, verbs: [["Set flow", { type: "set_link", link: id }]] };
  },
};

// A key only ever previews. A click on the verb acts at once, but never on a breaker.
export function controlRow(drill, { amount, verbs, paired, unit = "MW" }, { preview, carryOut, dismiss }) {
  const { id, proposed } = drill.selected;
  const given = proposed?.amount === undefined ? {} : { value: Number(proposed.amount.toFixed(3)) };
  const box = amount && h("input", { type: "number", step: "any", "aria-label": `${unit} for ${id}`, oninput: dismiss, ...amount, ...given });
  const others = paired && [...drill.grid.unit.keys()].filter((other) => other !== id && !of(drill.view.units_off, other));
  const against = others?.length > 1 && choice("against", [["", "all others"], ...others.map((other) => [other])], { onchange: dismiss, "aria-label": "Balanced by" });
  if (against) against.value = proposed?.against ?? "";

  function whole(action) {
    if (!box?.value || action.type.endsWith("_line")) return action;
    if (!against?.value) return { ...action, [unit === "MW" ? "mw" : "deg"]: Number(box.value) };
    const by = Number(box.value) - of(drill.view.move?.generation_mw, id, drill.view.generation_mw[id]);
    const [up, down] = by < 0 ? [against.value, id] : [id, against.value];
    return { type: "move_pair", up, down, mw: Number(Math.abs(by).toFixed(3)) };
  }
  function pair([verb, action]) {
    const checked = (act) => (event) => {
      event.preventDefault();
      if (!box || box.reportValidity()) act(event);
    };
    const look = () => preview(whole(action), verb);
    const act = carryOut(() => whole(action));
    const previewing = (text) => button(text, checked(look), { type: "submit", "aria-label": `Preview: ${verb}` });
    if (action.type.endsWith("_line")) return previewing(`${verb}…`);
    return h("span.pair", null, button(verb, checked((event) => (event.detail ? act() : look()))), previewing("Preview"));
  }
  return [box && h("label", null, box, ` ${unit}`), against && h("label", { title: "Who makes up the difference" }, "against ", against), ...verbs.map(pair)];
}
