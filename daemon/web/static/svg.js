// Making SVG nodes, and boxes given by their middles.

const SVG = "http://www.w3.org/2000/svg";

export function set(node, attributes) {
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  return node;
}

export const add = (parent, name, attributes = {}) =>
  parent.appendChild(set(document.createElementNS(SVG, name), attributes));
export const boxAt = (x, y, width, height) => ({ x, y, width, height });
export const overlap = (a, b) =>
  2 * Math.abs(a.x - b.x) < a.width + b.width && 2 * Math.abs(a.y - b.y) < a.height + b.height;
