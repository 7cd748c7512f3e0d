// What the failure or the drain of a link or a router would do. Nothing is changed.

import { post } from "./api.js";
import { button, choice, element, keyed, section } from "./dom.js";
import { count } from "./format.js";
import { askAgain, open } from "./inspector.js";
import { lspChoice } from "./lsp.js";

/** @import { Tone } from "./dom.js" */
/** @import { Details } from "./inspector.js" */
/** @import { LspSummary } from "./lsp.js" */

/** @template Item @typedef {{count: number, items: Item[]}} Counted */
/** @typedef {LspSummary & {cost_before: number | null, cost_after: number | null}} Fate */
/** @typedef {{id: string, from: string, to: string, lsps_before: number, lsps_after: number}} Load */
/** @typedef {Record<"moved" | "rerouted" | "lost" | "stranded", Counted<Fate>> & {topology_version: number, settled: boolean, links: Counted<Load>}} Prediction */

/** @typedef {"fail" | "drain"} Outage */

/** The topics that ask about each outage of a link and of a router. */
export const OUTAGES = /** @type {const} */ ({
  fail: { link: "link", router: "failure", title: "If it failed", verb: "fails", tone: "bad" },
  drain: { link: "link-drain", router: "router-drain", title: "If it were drained", verb: "is drained", tone: "warn" },
});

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

/** @param {Outage} outage @param {"link" | "router"} kind @param {string} name @param {{keepView?: boolean}} [how] */
export const question = (outage, kind, name, how) =>
  button("", () => open(OUTAGES[outage][kind], name, how), `What if it ${OUTAGES[outage].verb}?`);

/** @param {Outage} outage @param {"link" | "router"} kind @param {string} name @returns {Promise<Details>} */
export async function whatIf(outage, kind, name) {
  const [{ title, verb, tone }, parts] = [OUTAGES[outage], { [`${kind}s`]: [name] }];
  /** @type {Prediction} */
  const { moved, rerouted, lost, stranded, links, ...run } = await post(`what-if?limit=${MARKED_LINKS}`, { [outage]: parts });
  const gainers = links.items.filter((link) => link.lsps_after > link.lsps_before);
  const content = [
    section(title, [
      element("div", "tiles", tile("accent", moved.count, "would move"), tile("bad", lost.count, "lose a path"),
        tile("warn", stranded.count, "stay pinned")),
      element("p", "muted", rerouted.count > 0 && `${count(rerouted.count)} would keep their SIDs and follow the IGP. `,
        `As of topology ${run.topology_version}. `, button("plain", askAgain, "Ask again")),
      !run.settled && element("p", "notice warn", "LSPs were still displacing each other when the prediction ended."),
      element("p", "keys", keyed(tone, verb), gainers.length > 0 && keyed("accent", "gains LSPs")),
      element("p", "", question(outage === "fail" ? "drain" : "fail", kind, name, { keepView: true })),
    ]),
    listed("Would lose their path", lost, () => ""),
    listed(outage === "fail" ? "Held on a broken path" : "Held on the drained path", stranded, () => ""),
    section("Links that gain most LSPs", gainers.slice(0, LISTED).map((link) => choice(
      () => open("link", link.id), `${link.from} → ${link.to}`, `${count(link.lsps_before)} → ${count(link.lsps_after)}`))),
    listed("Would move", moved, (fate) => `cost ${fate.cost_before ?? "–"} → ${fate.cost_after ?? "–"}`),
  ];
  return { content, marks: [{ tone: "accent", links: gainers.map((link) => link.id) }], costly: true };
}
