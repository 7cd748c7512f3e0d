// What the failure of a link or a router would do. Nothing is changed.

import { post } from "./api.js";
import { button, choice, element, keyed, section } from "./dom.js";
import { count } from "./format.js";
import { open } from "./inspector.js";
import { lspChoice } from "./lsp.js";

/** @import { Tone } from "./dom.js" */
/** @import { Details } from "./inspector.js" */
/** @import { LspSummary } from "./lsp.js" */

/** @template Item @typedef {{count: number, items: Item[]}} Counted */
/** @typedef {LspSummary & {cost_before: number | null, cost_after: number | null}} Fate */
/** @typedef {{id: string, from: string, to: string, lsps_before: number, lsps_after: number}} Load */
/** @typedef {Record<"moved" | "rerouted" | "lost" | "stranded", Counted<Fate>> & {topology_version: number, settled: boolean, links: Counted<Load>}} Prediction */

const MARKED_LINKS = 40;
const LISTED = 6;

/** @param {Tone} tone @param {number} value @param {string} meaning */
const tile = (tone, value, meaning) =>
  element("div", "", element("b", value > 0 ? tone : "muted", count(value)), element("span", "muted", meaning));

/** @param {string} title @param {Counted<Fate>} fates @param {(fate: Fate) => string} note */
const listed = (title, fates, note) => section(
  fates.count > LISTED ? `${title}: ${LISTED} of ${count(fates.count)}` : title,
  fates.items.slice(0, LISTED).map((fate) => lspChoice(fate, note(fate))),
);

/** @param {{links?: string[], routers?: string[]}} parts @returns {Promise<Required<Details>>} */
export async function whatIf(parts) {
  /** @type {Prediction} */
  const { moved, rerouted, lost, stranded, links, ...run } = await post(`what-if?limit=${MARKED_LINKS}`, { fail: parts });
  const gainers = links.items.filter((link) => link.lsps_after > link.lsps_before);
  const again = () => dispatchEvent(new PopStateEvent("popstate", { state: { keepView: true } }));
  const content = [
    section("If it failed", [
      element("div", "tiles", tile("accent", moved.count, "would move"), tile("bad", lost.count, "lose a path"),
        tile("warn", stranded.count, "stay pinned")),
      element("p", "muted", `${count(rerouted.count)} would keep their SIDs and follow the IGP. `,
        `As of topology ${run.topology_version}. `, button("plain", again, "Ask again")),
      !run.settled && element("p", "notice warn", "LSPs were still displacing each other when the prediction ended."),
      element("p", "keys", keyed("bad", "fails"), gainers.length > 0 && keyed("accent", "gains LSPs")),
    ]),
    listed("Would lose their path", lost, () => ""),
    listed("Held on a broken path", stranded, () => ""),
    section("Links that gain most LSPs", gainers.slice(0, LISTED).map((link) => choice(
      () => open("link", link.id), `${link.from} → ${link.to}`, `${count(link.lsps_before)} → ${count(link.lsps_after)}`))),
    listed("Would move", moved, (fate) => `cost ${fate.cost_before ?? "–"} → ${fate.cost_after ?? "–"}`),
  ];
  return { content, marks: [{ tone: "accent", links: gainers.map((link) => link.id) }], costly: true };
}
