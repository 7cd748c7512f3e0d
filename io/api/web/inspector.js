// The panel of details. What it shows is in the page's address, so it can be bookmarked and gone back to.

import { byId, element, present, problem } from "./dom.js";

/** @import { Child } from "./dom.js" */
/** @import { NetworkMap } from "./map.js" */
/** @import { Network } from "./network.js" */
/** @import { Mark } from "./paint.js" */

/**
 * @typedef {object} Details
 * @property {Child[]} content
 * @property {Mark[]} [marks]
 * @property {boolean} [costly] It is not asked for again when the network changes.
 * @property {() => boolean} [isBelied] Unless this says that it has become plainly wrong.
 * @property {number} [refreshMs] It is asked for again after this time.
 */
/** @typedef {(subject: string, network: Network) => Promise<Details>} Topic */

const panel = byId("details", HTMLElement);
const buttons = () => [...panel.querySelectorAll("button")];

/** @param {string} topic @param {string} subject */
const address = (topic, subject) => (topic ? `#${new URLSearchParams({ [topic]: subject })}` : "#");

/** @param {string} topic @param {string} subject @param {{replace?: boolean, keepView?: boolean}} how */
export function open(topic, subject = "", { replace = false, keepView = false } = {}) {
  history[replace ? "replaceState" : "pushState"](null, "", address(topic, subject));
  dispatchEvent(new PopStateEvent("popstate", { state: { keepView } }));
}

export function askAgain() {
  dispatchEvent(new PopStateEvent("popstate", { state: { keepView: true } }));
}

export class Inspector {
  #turn = 0;
  #isWaiting = false;
  /** @type {Details | undefined} */
  #shown;
  #isOutdated = false;

  /** @param {NetworkMap} map @param {Record<string, Topic>} topics The one named "" is for any other address. */
  constructor(map, topics) {
    this.map = map;
    this.topics = new Map(Object.entries(topics));
    addEventListener("popstate", (event) => this.show(!event.state?.keepView));
  }

  /** @param {boolean} moveMap */
  async show(moveMap) {
    const hadFocus = panel.contains(document.activeElement);
    panel.replaceChildren(element("p", "muted", "Asking the server…"));
    if (hadFocus) panel.focus();
    if ((await this.#fill()) && moveMap) this.map.showMarks();
  }

  /** After a change of the network. */
  async refresh() {
    this.#isOutdated = true;
    const isKept = this.#shown?.costly && !this.#shown.isBelied?.();
    if (!isKept && !this.#isWaiting) await this.#fill();
  }

  /** False if the user has asked for something else meanwhile. */
  async #fill() {
    const [[name, subject] = ["", ""]] = new URLSearchParams(location.hash.slice(1));
    const [topic, turn] = [this.topics.get(name) ?? this.topics.get(""), ++this.#turn];
    [this.#isWaiting, this.#isOutdated] = [true, false];
    /** @type {Details | undefined} */
    const details = await topic?.(subject, this.map.network).catch((error) => ({ content: [problem(error)] }));
    if (!details || turn !== this.#turn) return false;
    [this.#isWaiting, this.#shown] = [false, details];
    const focused = buttons().findIndex((button) => button === document.activeElement);
    panel.replaceChildren(...present(details.content));
    buttons()[focused]?.focus({ preventScroll: true });
    this.map.mark(details.marks ?? []);
    if (details.refreshMs) setTimeout(() => turn === this.#turn && this.#fill(), details.refreshMs);
    if (this.#isOutdated) void this.refresh();
    return true;
  }
}
