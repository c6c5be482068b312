// Building pages without markup, so that users' text stays text.

function fill(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes ?? {})) {
    if (typeof value === "function") node.addEventListener(key.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(key, value === true ? "" : value);
  }
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}

// h("p.muted", { title }, "text", child). A function under "onclick" listens; false and null are left out.
export function h(name, attributes, ...children) {
  const [tag, ...classes] = name.split(".");
  const node = fill(document.createElement(tag), attributes, children);
  node.classList.add(...classes);
  return node;
}

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
export const show = (node, ...children) => node.replaceChildren(...children.flat().filter(Boolean));
export const button = (text, onclick, more) => h("button", { type: "button", onclick, ...more }, text);
export const field = (label, input) => h("label.field", null, h("span", null, label), input);
export const choice = (name, options, more) =>
  h("select", { name, ...more }, options.map(([value, text = value]) => h("option", { value }, text)));
export const headRow = (...names) =>
  h("thead", null, h("tr", null, names.map((name) => h(name[0] === ">" ? "th.number" : "th", null, name.replace(">", "")))));

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Keeps the nodes of items that stay, so that a redraw takes no focus, click or scroll away.
export function reconcile(parent, items, key, make, update) {
  const old = new Map([...parent.children].map((node) => [node.dataset.key, node]));
  const nodes = items.map((item) => {
    const node = old.get(String(key(item))) ?? make(item);
    old.delete((node.dataset.key = String(key(item))));
    update(node, item);
    return node;
  });
  for (const node of old.values()) node.remove();
  nodes.forEach((node, at) => parent.children[at] === node || parent.insertBefore(node, parent.children[at] ?? null));
}

// Runs `work` one call at a time, and shows its failure in `alert`.
export function attempt(alert, work) {
  let busy = false;
  return async (event) => {
    event?.preventDefault();
    if (busy) return;
    [busy, alert.textContent] = [true, ""];
    try {
      await work(event);
    } catch (error) {
      alert.textContent = error.message;
    }
    busy = false;
  };
}

export const alertLine = () => h("p.problem", { role: "alert" });

// A modal form. It closes once `submit` succeeds, unless that returns false.
export function ask(title, content, verb, submit, dismiss = "Cancel") {
  const alert = alertLine();
  const onsubmit = attempt(alert, async () => (await submit(form.elements)) === false || dialog.close());
  const buttons = h("div.buttons", null, dismiss && button(dismiss, () => dialog.close()), h("button.primary", null, verb));
  const form = h("form", { onsubmit }, h("h2", null, title), content, alert, buttons);
  const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() }, form);
  document.body.appendChild(dialog).showModal();
}
