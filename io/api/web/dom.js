// The pieces that panels are made of. A string only ever becomes a text node.

/** @typedef {Node | string | false | null | undefined} Child */
/** @typedef {"muted" | "idle" | "accent" | "good" | "warn" | "hot" | "bad" | "backup"} Tone */

/** @param {Child[]} children */
export const present = (children) => children.filter((child) => typeof child === "string" || child instanceof Node);

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} classes
 * @param {...Child} children
 */
export function element(tag, classes, ...children) {
  const made = document.createElement(tag);
  if (classes) made.className = classes;
  made.append(...present(children));
  return made;
}

/**
 * @template {HTMLElement} Kind
 * @param {string} id
 * @param {new () => Kind} kind
 */
export function byId(id, kind) {
  const found = document.getElementById(id);
  if (!(found instanceof kind)) throw new Error(`the page has no ${kind.name} #${id}`);
  return found;
}

/** @param {string} classes @param {() => void} action @param {...Child} children */
export function button(classes, action, ...children) {
  const made = element("button", classes, ...children);
  made.type = "button";
  made.addEventListener("click", action);
  return made;
}

/** @param {Tone} tone @param {string} text */
export const badge = (tone, text) => element("span", `badge ${tone}`, text);

/** @param {Tone} tone @param {string} text */
export const keyed = (tone, text) => element("span", "", element("i", `swatch ${tone}`), text);

/** @param {Child} left @param {Child} right */
export const row = (left, right) => element("div", "row", element("span", "", left), element("span", "muted", right));

/** @param {() => void} action @param {Child} left @param {Child} right */
export const choice = (action, left, right) =>
  button("row", action, element("span", "", left), element("span", "muted", right));

/** Nothing, if it has no content. @param {string} title @param {Child[]} children */
export const section = (title, children) =>
  present(children).length > 0 && element("section", "", element("h3", "", title), ...children);

/** Those without a value are left out. @param {Record<string, Child>} values */
export function facts(values) {
  const known = Object.entries(values).filter(([, value]) => value);
  return element("dl", "", ...known.flatMap(([name, value]) => [element("dt", "", name), element("dd", "", value)]));
}

/** @param {unknown} error */
export const problem = (error) => element("p", "notice bad", error instanceof Error ? error.message : String(error));
