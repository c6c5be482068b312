// The diagram's size, pan and zoom, and the buttons, keys and gestures that change them.

import { boxAt, overlap, set } from "./svg.js";

export class View {
  #svg; #onChange; #observer;
  size = { width: 800, height: 500 };
  zoom = 1;
  x = 0;
  y = 0;
  dragged = false; // Since the pointer last went down.

  constructor(element, svg, onChange) {
    this.#svg = svg;
    this.#onChange = onChange;
    this.#addTools(element);
    this.#listen();
    this.#observer = new ResizeObserver(() => this.resize());
    this.#observer.observe(element);
  }

  resize() {
    const { clientWidth: width, clientHeight: height } = this.#svg;
    if (width && height) this.size = { width, height };
    set(this.#svg, { viewBox: `0 0 ${this.size.width} ${this.size.height}` });
    this.#onChange();
  }

  // A point out of sight comes to the middle, at the next drawing.
  bringIn({ x, y }) {
    const { width, height } = this.size;
    if (overlap(boxAt(x, y, 0, 0), boxAt(width / 2, height / 2, width, height))) return;
    this.x += width / 2 - x;
    this.y += height / 2 - y;
  }

  destroy() {
    this.#observer.disconnect();
  }

  #addTools(element) {
    const tools = element.appendChild(set(document.createElement("div"), { class: "diagram-tools" }));
    for (const [text, name, factor] of [["+", "Zoom in", 1.4], ["−", "Zoom out", 1 / 1.4], ["Fit", "Fit", 0]]) {
      const button = tools.appendChild(set(document.createElement("button"), { type: "button", "aria-label": name }));
      button.textContent = text;
      button.addEventListener("click", () => this.#zoomBy(factor));
    }
  }

  #listen() {
    const svg = this.#svg;
    svg.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      const frame = svg.getBoundingClientRect();
      this.#zoomBy(event.deltaY < 0 ? 1.15 : 1 / 1.15, event.clientX - frame.x, event.clientY - frame.y);
    }, { passive: false });
    let grip = null;
    svg.addEventListener("pointerdown", (event) => {
      grip = { x: event.clientX - this.x, y: event.clientY - this.y };
      this.dragged = false;
    });
    svg.addEventListener("pointermove", (event) => {
      if (!grip || !event.buttons) return;
      const [x, y] = [event.clientX - grip.x, event.clientY - grip.y];
      this.dragged ||= Math.hypot(x - this.x, y - this.y) > 4;
      if (!this.dragged) return;
      Object.assign(this, { x, y });
      this.#onChange();
    });
    svg.addEventListener("keydown", (event) => {
      const factor = { "+": 1.4, "=": 1.4, "-": 1 / 1.4, 0: 0 }[event.key];
      if (factor === undefined || event.ctrlKey || event.metaKey || event.altKey) return;
      this.#zoomBy(factor);
      event.preventDefault();
    });
  }

  // Only positions are scaled: symbols and text keep their size, so zooming in makes room for labels.
  #zoomBy(factor, x = this.size.width / 2, y = this.size.height / 2) {
    const zoom = Math.min(20, Math.max(1, this.zoom * factor));
    const by = zoom / this.zoom;
    Object.assign(this, zoom === 1 ? { zoom, x: 0, y: 0 } : { zoom, x: x - (x - this.x) * by, y: y - (y - this.y) * by });
    this.#onChange();
  }
}
