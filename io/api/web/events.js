// The live feed of topology events.

import { get, messages, pause, request } from "./api.js";
import { badge, byId, choice, element, section } from "./dom.js";
import { clock, count, duration } from "./format.js";
import { open } from "./inspector.js";

/** @import { Tone } from "./dom.js" */
/** @import { Topic } from "./inspector.js" */
/** @import { Network } from "./network.js" */

/**
 * @typedef {object} TopologyEvent
 * @property {number} topology_version
 * @property {number} unix_ms
 * @property {string} summary
 * @property {{link?: string, router?: string, text: string}[]} changes
 * @property {number} more_changes
 * @property {number} moved
 * @property {number} withdrawn
 * @property {number} held
 * @property {number | null} convergence_us
 */

const KEPT = 100;
const RETRY_MS = 2000;

/** By version, the oldest first. @type {Map<number, {event: TopologyEvent, item: HTMLElement}>} */
const shown = new Map();

/** @param {TopologyEvent} event */
function effects({ moved, withdrawn, held, convergence_us }) {
  /** @type {[Tone, number, string][]} */
  const counts = [["accent", moved, "moved"], ["warn", held, "held"], ["bad", withdrawn, "cut off"]];
  const badges = counts.filter(([, lsps]) => lsps > 0).map(([tone, lsps, what]) => badge(tone, `${count(lsps)} ${what}`));
  const time = convergence_us === null ? "converging…" : badges.length > 0 ? `in ${duration(1000 * convergence_us)}` : "no LSP changed";
  return element("div", "badges", ...badges, element("span", "muted", time));
}

/** The summary, but shorter if the same befell both directions of one link. @param {TopologyEvent} event @param {Network} network */
function headline({ changes, summary }, network) {
  const [there, back] = changes.map(({ link, text }) => ({ line: network.linkNamed.get(link ?? ""), what: text.split(") ").pop() }));
  const isPair = changes.length === 2 && there.line === back.line && there.what === back.what;
  return isPair && there.line !== undefined ? `link ${network.title(there.line)} ${there.what}` : summary;
}

/** An event comes again once it has converged. @param {HTMLElement} list @param {TopologyEvent} event @param {Network} network */
function add(list, event, network) {
  const version = event.topology_version;
  const title = choice(() => open("event", String(version)), headline(event, network), clock(event.unix_ms));
  const [item, earlier] = [element("li", "", title, effects(event)), shown.get(version)];
  if (earlier) earlier.item.replaceWith(item);
  else list.prepend(item);
  shown.set(version, { event, item });
  for (const oldest of [...shown.keys()].slice(0, -KEPT)) {
    shown.get(oldest)?.item.remove();
    shown.delete(oldest);
  }
}

/** Never returns. After a break it starts afresh, as the server may be a new one. @param {{network: Network}} map @param {() => void} onEvent */
export async function followEvents(map, onEvent) {
  const list = byId("events", HTMLElement);
  for (;;) {
    try {
      /** @type {TopologyEvent[]} */
      const past = (await get("events", { limit: KEPT })).items.reverse();
      shown.clear();
      list.replaceChildren();
      past.forEach((event) => add(list, event, map.network));
      const after = past.findLast((event) => event.convergence_us !== null)?.topology_version ?? 0;
      const stream = await request(`events/stream?after=${after}`);
      list.classList.remove("broken");
      for await (const event of messages(stream)) {
        add(list, event, map.network);
        onEvent();
      }
    } catch {
      list.classList.add("broken");
    }
    await pause(RETRY_MS);
  }
}

/** @type {Topic} */
export async function eventDetails(version) {
  const event = shown.get(Number(version))?.event;
  if (!event) throw new Error(`Event ${version} is not in the feed.`);
  const { changes, more_changes } = event;
  const rows = changes.map(({ link, router, text }) =>
    link || router ? choice(() => open(link ? "link" : "router", link ?? router), text, "") : element("p", "", text));
  const content = [
    element("h2", "", `Event ${version}`, element("span", "muted", clock(event.unix_ms))),
    element("p", "", effects(event)),
    section("Changes", [...rows, more_changes > 0 && element("p", "muted", `and ${count(more_changes)} more`)]),
  ];
  const [links, routers] = [changes.flatMap((it) => it.link ?? []), changes.flatMap((it) => it.router ?? [])];
  return { content, marks: [{ tone: "hot", links, routers }] };
}
