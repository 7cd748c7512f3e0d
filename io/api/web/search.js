// One box finds LSPs, routers and links.

import { byId, choice, element, present, section } from "./dom.js";
import { open } from "./inspector.js";
import { lspList } from "./lsp.js";
import { linkChoice } from "./places.js";

/** @import { Topic } from "./inspector.js" */

const LISTED = 6;
const TYPING_MS = 200;
const HINT = "Part of a name finds routers and links. An LSP needs its whole name, which may follow that of its head end.";

/** @type {Topic} */
export async function findings(text, network) {
  const wanted = text.toLowerCase().split(/\s+/);
  const matches = (/** @type {string} */ name) => wanted.every((word) => name.toLowerCase().includes(word));
  const routers = network.names.filter(matches).sort((a, b) => a.length - b.length).slice(0, LISTED);
  const links = [...network.ids.keys()].filter((link) => matches(`${network.title(link)} ${network.directions(link)}`));
  // Routers often give their LSPs the same names, so the head end may come first.
  const [head, ...rest] = text.split(" ");
  const isAtRouter = rest.length > 0 && network.routerNamed.has(head);
  const router = network.routerNamed.has(text) ? text : routers.length === 1 && routers[0];
  const [named, ofRouter] = await Promise.all([
    lspList("LSPs", isAtRouter ? { head, symbolic_path_name: rest.join(" ") } : { symbolic_path_name: text }),
    router && lspList(`LSPs from or to ${router}`, { router }, LISTED),
  ]);
  const found = present([
    section("Routers", routers.map((name) => choice(() => open("router", name), name, ""))),
    named,
    ofRouter,
    section("Links", links.slice(0, LISTED).map((link) => linkChoice(network, link))),
  ]);
  const content = [found.length === 0 && element("p", "", `Nothing is called ${text}.`), ...found, element("p", "muted hint", HINT)];
  return { content, costly: true };
}

export function listenForSearches() {
  const [box, panel] = [byId("query", HTMLInputElement), byId("details", HTMLElement)];
  let timer = 0;
  const search = () => {
    const text = box.value.trim();
    open(text && "find", text, { replace: location.hash.startsWith("#find=") });
  };
  box.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(search, TYPING_MS);
  });
  byId("search", HTMLFormElement).addEventListener("submit", (event) => {
    event.preventDefault();
    clearTimeout(timer);
    const isShown = new URLSearchParams(location.hash.slice(1)).get("find") === box.value.trim();
    if (!isShown) return search();
    panel.focus();
    panel.querySelector("button")?.click();
  });
  addEventListener("keydown", (event) => {
    if (byId("login", HTMLDialogElement).open) return;
    if (event.key === "/" && event.target !== box) {
      event.preventDefault();
      box.focus();
      box.select();
    } else if (event.key === "Escape") {
      clearTimeout(timer);
      box.value = "";
      // Left in the box, the next `/` would be typed into it.
      box.blur();
      open("");
    }
  });
}
