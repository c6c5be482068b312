// Where the diagram's labels go. Each element wishes for one: its `texts`, best first, and the `spots` that suit it.

import { add, boxAt, overlap } from "./svg.js";

const CHARACTER = 6.6;

// Whether the segment from a to b passes through the box.
function crosses([a, b], box) {
  const [dx, dy] = [b[0] - a[0], b[1] - a[1]];
  const aside = Math.abs(dx * (box.y - a[1]) - dy * (box.x - a[0]));
  const bounds = boxAt(a[0] + dx / 2, a[1] + dy / 2, Math.abs(dx), Math.abs(dy));
  return overlap(box, bounds) && 2 * aside < Math.abs(dy) * box.width + Math.abs(dx) * (box.height - 4);
}

function distance([a, b], { x, y }) {
  const [dx, dy] = [b[0] - a[0], b[1] - a[1]];
  const way = Math.min(1, Math.max(0, ((x - a[0]) * dx + (y - a[1]) * dy) / (dx * dx + dy * dy || 1)));
  return Math.hypot(x - a[0] - way * dx, y - a[1] - way * dy);
}

// Places for a label on widening rings around an element, nearest first.
const around = ({ x, y }) => (width, height) =>
  [14, 26, 38, 52, 68, 86].flatMap((gap) =>
    Array.from({ length: 24 }, (_, step) => {
      const angle = (step * Math.PI) / 12;
      return [x + Math.cos(angle) * (gap + width / 2), y + Math.sin(angle) * (gap + height / 2)];
    }));

// What matters most chooses first. A label with no free place is left to its tooltip, or to zooming in.
export function placeLabels(layer, wishes, { size: { width, height }, buses, taps, lines, selected }) {
  const taken = buses.map((bus) => boxAt(bus.x, bus.y, bus.width, 15));
  taken.push(...taps.filter((tap) => !tap.hidden).map((tap) => boxAt(tap.x, tap.y, 16, 16)));
  const marks = lines.map((line) => boxAt(line.x, line.y, 8, 8));
  const fits = (box) => Math.abs(2 * box.x - width) < width - box.width && Math.abs(2 * box.y - height) < height - box.height;
  const weight = (wish) => wish.rank + 100 * wish.urgent + 1000 * (wish.item === selected);
  const place = ({ item, texts, spots, tone, kind = "", led }, obstacles, wires = []) => {
    for (const text of texts) {
      const size = [text.length * CHARACTER * (tone ? 1.08 : 0.96) + 3, 14];
      const boxes = spots(...size).map((spot) => boxAt(...spot, ...size));
      const free = (box) => !obstacles.some((other) => overlap(box, other)) && !wires.some((wire) => crosses(wire, box));
      // With no leader, a line's label is read as that of the line nearest to it.
      const own = (box) => led || !item.segment || wires.every((wire) => distance(wire, box) >= distance(item.segment, box) - 0.5);
      const box = boxes.find((box) => fits(box) && free(box) && own(box));
      if (!box) continue;
      if (led) {
        const edge = (at, middle, extent) => Math.min(Math.max(at, middle - extent / 2), middle + extent / 2);
        const d = `M${item.x} ${item.y}L${edge(item.x, box.x, box.width)} ${edge(item.y, box.y, box.height)}`;
        layer.prepend(add(layer, "path", { d, class: `leader ${tone}` }));
      }
      add(layer, "text", { x: box.x, y: box.y, class: `label ${tone} ${kind}`.trim() }).textContent = text;
      return box;
    }
    return null;
  };
  layer.replaceChildren();
  const [labels, wires] = [[], lines.map((line) => line.segment)];
  for (const wish of wishes.sort((a, b) => weight(b) - weight(a))) {
    const symbols = [...taken, ...marks, ...labels];
    const named = { ...wish, texts: wish.texts.slice(0, 1) };
    const afar = { ...wish, spots: around(wish.item), led: true };
    const tries = [[named, symbols, wires], [afar, symbols, wires], [afar, symbols], [afar, [...taken, ...labels]], [wish, symbols]];
    let box = null;
    for (const attempt of wish.urgent ? tries : [[wish, symbols, wires]]) box ??= place(...attempt);
    if (wish.tone === "high") box ??= place(afar, symbols, wires);
    if (wish.tone === "high" || wish.kind === "voltage") box ??= place(wish, symbols);
    if (box) labels.push(box);
  }
}
