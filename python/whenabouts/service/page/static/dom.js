// Elements are only ever made here, from text nodes, so no user's text is taken for markup.

export function el(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, ...children);
}

/** Replace an element's children. Lists are flattened, and what is empty or false is left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(Boolean));
  return element;
}

export const byId = (id) => document.getElementById(id);

export const banner = (tone, text) => el("p", { class: `verdict ${tone}` }, text);

export const notes = (items) =>
  items.length > 0 && el("ul", { class: "notes" }, items.map((item) => el("li", {}, item)));

/** A table that scrolls sideways, by keyboard too. */
export const scrolling = (label, head, rows, kind = "") =>
  el("div", { class: `scroll ${kind}`, tabindex: 0, role: "group", "aria-label": label },
    el("table", {},
      el("thead", {}, el("tr", {}, head.map((name) => el("th", { scope: "col" }, name)))),
      el("tbody", {}, rows)));

export const row = ([first, ...rest], attributes = {}) =>
  el("tr", attributes,
    el("th", { scope: "row", dir: "auto" }, first),
    rest.map((cell) => el("td", {}, el("bdi", {}, cell))));
