// One LSP: its path, its backup, and why it is where it is.

import { get } from "./api.js";
import { badge, choice, element, facts, keyed, row, section } from "./dom.js";
import { clock, count, rate, words } from "./format.js";
import { open } from "./inspector.js";

/** @import { Tone } from "./dom.js" */
/** @import { Topic } from "./inspector.js" */

/** @typedef {{pcc_id: string, plsp_id: number, symbolic_path_name: string, head: string | null, tail: string | null, path_state: string}} LspSummary */
/** @typedef {{type: number, id: number, source: string, kind: string, protecting?: boolean}} Group */
/** @typedef {LspSummary & {policy: string | null, association_list: Group[], metric: string, protection: string, strict: boolean, pst: string, pin: string | null, bandwidth_bps: number, last_error: string | null}} Lsp */
/** @typedef {{link: string, from: string, to: string, up: boolean}} Hop */
/** @typedef {{label: number | string, kind: string, protected: boolean | null, to: string, links: string[]}} Segment */
/** @typedef {{cost: number | null, hops: Hop[], segments: Segment[]}} Path */
/**
 * @typedef {object} Explanation
 * @property {Lsp} lsp
 * @property {string} summary
 * @property {Path | null} path
 * @property {{text: string, hop?: Hop | null} | null} fault
 * @property {{flag: string, if_released: Path | null} | null} held
 * @property {{relaxations: {text: string}[]} | null} no_path
 * @property {{unix_ms: number, what: string, cause: string, event: string | null}[]} history
 */

/** The part of a policy that stands in for another. @type {Record<string, string>} */
const PARTNERS = {
  primary: "backup", backup: "primary", working: "protect", protect: "working",
  "working-back": "protect-back", "protect-back": "working-back",
};

/** @param {string} state @returns {Tone} */
export const stateTone = (state) =>
  state === "valid" ? "good" : state === "held-invalid" ? "warn" : ["pending", "torn-down"].includes(state) ? "muted" : "bad";

/** @param {LspSummary} lsp */
const key = (lsp) => `${lsp.pcc_id}/${lsp.plsp_id}`;

/** @param {LspSummary} lsp */
const ends = (lsp) => `${lsp.head ?? lsp.pcc_id} → ${lsp.tail ?? "unknown"}`;

/** @param {LspSummary} lsp @param {string} [note] In place of its state. */
export function lspChoice(lsp, note) {
  const title = element("span", "", lsp.symbolic_path_name, element("div", "muted", ends(lsp)));
  return choice(() => open("lsp", key(lsp)), title, note ?? badge(stateTone(lsp.path_state), words(lsp.path_state)));
}

/** @param {string} title @param {Record<string, string | number>} filter */
export async function lspList(title, filter, limit = 25) {
  /** @type {{items: Lsp[], next: string | null}} */
  const { items, next } = await get("lsps", { ...filter, limit });
  return section(next ? `${title}: the first ${limit}` : title, items.map((lsp) => lspChoice(lsp)));
}

/** @param {string} lspKey @returns {Promise<Explanation>} */
const explain = (lspKey) => get(`lsps/${lspKey.split("/").map(encodeURIComponent).join("/")}/explain`);

/** Every branch of it. @param {Path | null | undefined} path */
const linksOf = (path) => (path ? [...path.hops.map((hop) => hop.link), ...path.segments.flatMap((it) => it.links)] : []);

/** The LSP that backs it up, or that it backs up. @param {Lsp} lsp @returns {Promise<{role: string, lsp: Lsp | null} | undefined>} */
async function partnerOf(lsp) {
  if (lsp.policy !== null) {
    /** @type {{role: string, lsp: Lsp | null}[]} */
    const legs = (await get(`policies/${encodeURIComponent(lsp.policy)}`)).lsps;
    const own = legs.find((leg) => leg.lsp && key(leg.lsp) === key(lsp));
    return own && legs.find((leg) => leg.role === PARTNERS[own.role]);
  }
  const own = lsp.association_list.find((group) => group.kind === "protection");
  if (!own) return undefined;
  const isOpposite = (/** @type {Group} */ it) =>
    it.kind === own.kind && it.id === own.id && it.source === own.source && it.protecting !== own.protecting;
  for (let after = `${lsp.pcc_id}/0`; after; ) {
    /** @type {{items: Lsp[], next: string}} */
    const page = await get("lsps", { pcc_id: lsp.pcc_id, limit: 1000, after });
    const found = page.items.find((other) => other.association_list.some(isOpposite));
    if (found) return { role: own.protecting ? "working" : "protect", lsp: found };
    after = page.next;
  }
  return undefined;
}

/** @param {Path | null | undefined} path */
const hopRows = (path) => (path?.hops ?? []).map((hop) =>
  choice(() => open("link", hop.link), `${hop.from} → ${hop.to}`, !hop.up && badge("bad", "down")));

/** @param {Segment} segment */
function segmentRow({ label, kind, to, protected: isProtected }) {
  const protection = isProtected === null ? "" : isProtected ? ", protected" : ", unprotected";
  return row(element("span", "", element("b", "", String(label)), ` to ${to}`), kind + protection);
}

/** @type {Topic} */
export async function lspDetails(lspKey) {
  const { lsp, summary, path, fault, held, no_path, history } = await explain(lspKey);
  const partner = await partnerOf(lsp);
  const other = partner?.lsp && (await explain(key(partner.lsp)));
  const tone = stateTone(lsp.path_state);
  const content = [
    element("h2", "", lsp.symbolic_path_name, badge(tone, words(lsp.path_state))),
    element("p", "muted", ends(lsp)),
    (tone !== "good" || !path) && element("p", `notice ${tone}`, summary),
    facts({
      Cost: typeof path?.cost === "number" && `${count(path.cost)} by ${lsp.metric}`,
      Kind: `${lsp.pst}${lsp.strict ? ", strict" : ""}`,
      Protection: words(lsp.protection),
      Bandwidth: lsp.bandwidth_bps > 0 && rate(lsp.bandwidth_bps),
      Pin: lsp.pin && words(lsp.pin),
      "Last error": lsp.last_error,
    }),
    element("p", "keys", ...[
      path && keyed("accent", "path"),
      other?.path && keyed("backup", words(partner?.role ?? "")),
      held?.if_released && keyed("good", "if released"),
    ]),
    section("It would have a path with any of these", (no_path?.relaxations ?? []).map((it) => element("p", "", it.text))),
    section("Segments", (path?.segments ?? []).map(segmentRow)),
    section("Hops", hopRows(path)),
    section(`If the ${held?.flag} flag released it`, hopRows(held?.if_released)),
    partner?.lsp && section(words(partner.role), [lspChoice(partner.lsp), ...hopRows(other?.path)]),
    section("Last changes", history.map(({ unix_ms, what, cause, event }) =>
      row(element("span", "", words(what), element("div", "muted", event ?? words(cause))), clock(unix_ms)))),
  ];
  return {
    content,
    marks: [
      { tone: "good", links: linksOf(held?.if_released), dashed: true },
      { tone: "backup", links: linksOf(other?.path), routers: other?.lsp.head ? [other.lsp.head] : [], dashed: true },
      { tone: "accent", links: linksOf(path), routers: [lsp.head, lsp.tail].filter((name) => name !== null) },
      { tone: "bad", links: fault?.hop ? [fault.hop.link] : [] },
    ],
  };
}
