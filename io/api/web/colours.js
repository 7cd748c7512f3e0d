// What the colours of links mean. The colours themselves are the style sheet's.

/** @import { Tone } from "./dom.js" */
/** @import { LinkStates } from "./network.js" */

/**
 * @typedef {object} Colouring
 * @property {[Tone, string][]} legend Later entries are drawn over earlier ones.
 * @property {(states: LinkStates, link: number) => Tone} tone Of a link that is up.
 */

/** @param {number} percent @returns {Tone} */
export const loadTone = (percent) => (percent >= 85 ? "hot" : percent >= 60 ? "warn" : percent >= 25 ? "good" : "idle");

/** @type {Record<string, Colouring>} */
export const COLOURINGS = {
  load: {
    legend: [["idle", "under 25 % reserved"], ["good", "25 %"], ["warn", "60 %"], ["hot", "85 %"], ["bad", "down"]],
    tone: (states, link) => loadTone(states.reserved_percent[link]),
  },
  protection: {
    legend: [["good", "protected"], ["warn", "unprotected"], ["bad", "down"]],
    tone: (states, link) => (states.protected[link] ? "good" : "warn"),
  },
  state: {
    legend: [["idle", "up"], ["warn", "drained"], ["bad", "down"]],
    tone: (states, link) => (states.drained[link] ? "warn" : "idle"),
  },
};

/** @type {Map<string, string>} */
const resolved = new Map();

/** A canvas cannot read CSS variables. @param {Tone | "ground" | "text" | "rule"} name */
export function colour(name) {
  const key = `${document.documentElement.dataset.theme} ${name}`;
  if (!resolved.has(key)) {
    const probe = document.body.appendChild(document.createElement("i"));
    probe.style.color = `var(--${name})`;
    resolved.set(key, getComputedStyle(probe).color);
    probe.remove();
  }
  return resolved.get(key) ?? "";
}

/** Follows the system until the user chooses. @param {HTMLElement} toggle @param {() => void} repaint */
export function followTheme(toggle, repaint) {
  const [system, { dataset }] = [matchMedia("(prefers-color-scheme: dark)"), document.documentElement];
  const apply = () => {
    dataset.theme = localStorage.getItem("signalbox-theme") ?? (system.matches ? "dark" : "light");
    toggle.textContent = dataset.theme === "dark" ? "Light" : "Dark";
    repaint();
  };
  toggle.addEventListener("click", () => {
    localStorage.setItem("signalbox-theme", dataset.theme === "dark" ? "light" : "dark");
    apply();
  });
  system.addEventListener("change", apply);
  apply();
}
