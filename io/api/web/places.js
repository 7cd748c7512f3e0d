// The details of a link, of a router, and of the network as a whole.

import { get } from "./api.js";
import { memberList } from "./cluster.js";
import { loadTone } from "./colours.js";
import { badge, button, choice, element, facts, problem, section } from "./dom.js";
import { count, rate, words } from "./format.js";
import { open } from "./inspector.js";
import { lspList, stateTone } from "./lsp.js";
import { OUTAGES, question, whatIf } from "./what-if.js";

/** @import { Details, Topic } from "./inspector.js" */
/** @import { Network } from "./network.js" */
/** @import { Outage } from "./what-if.js" */

const LISTED_LINKS = 6;

/** @param {Network} network @param {number} link @param {string} title */
export function linkChoice(network, link, title = network.title(link)) {
  const percent = network.states.reserved_percent[link];
  const tone = loadTone(percent);
  const note = network.states.up[link] ? badge(tone === "idle" ? "muted" : tone, `${percent} %`) : badge("bad", "down");
  return choice(() => open("link", network.ids[link][0]), title, note);
}

/** A refusal leaves the rest of the panel standing. @param {Outage} outage @param {string} id @returns {Promise<Details>} */
const prediction = (outage, id) => whatIf(outage, "link", id).catch((error) => ({ content: [problem(error)] }));

/** @param {Outage} outage @param {string} id @param {Network} network @returns {Promise<Details>} */
export async function linkDetails(outage, id, network) {
  const link = network.linkNamed.get(id);
  if (link === undefined) throw new Error(`There is no link ${id}.`);
  const [isUp, routers] = [network.states.up[link], network.ends[link].map((router) => network.names[router])];
  /** @type {{bandwidth_bps: number | null, reserved_bps: number, reserved_by_others_bps?: number}[]} */
  const loads = await Promise.all(network.directions(link).map(async (id) => (await get("links", { id })).items[0]));
  const [there, back] = loads.map(({ bandwidth_bps, reserved_bps, reserved_by_others_bps = 0 }) => {
    const reserved = reserved_bps + reserved_by_others_bps;
    return `${reserved > 0 ? rate(reserved) : "nothing"}${bandwidth_bps === null ? "" : ` of ${rate(bandwidth_bps)}`}`;
  });
  const outcome = isUp ? await prediction(outage, id) : { content: [await lspList("LSPs still on it", { link: id })] };
  const content = [
    element("h2", "", network.title(link), isUp ? badge("good", "up") : badge("bad", "down")),
    facts({
      Routers: element("span", "keys", ...routers.map((name) => button("plain", () => open("router", name), name))),
      Drained: network.states.drained[link] && "paths avoid it",
      Reserved: there,
      "The way back": back,
      Protection: network.states.protected[link] ? "fast reroute" : "none",
    }),
    ...outcome.content,
  ];
  const isBelied = () => network.states.up[link] !== isUp;
  return { ...outcome, content, isBelied, marks: [...(outcome.marks ?? []), { tone: isUp ? OUTAGES[outage].tone : "bad", links: [id], routers }] };
}

/** @type {Topic} */
export async function routerDetails(name, network) {
  const router = network.routerNamed.get(name);
  if (router === undefined) throw new Error(`There is no router ${name}.`);
  const links = network.linksAt[router];
  const content = [
    element("h2", "", name, network.isCutOff(router) ? badge("bad", "cut off") : badge("good", "up")),
    element("p", "badges", question("fail", "router", name), question("drain", "router", name)),
    section("Links", links.map((link) => linkChoice(network, link, network.names[network.across(link, router)]))),
    await lspList("LSPs", { router: name }),
  ];
  return { content, marks: [{ tone: "accent", routers: [name], links: links.map((link) => network.ids[link][0]) }] };
}

/** @param {Outage} outage @param {string} name @returns {Promise<Details>} */
export async function routerOutage(outage, name) {
  const { content, marks = [] } = await whatIf(outage, "router", name);
  const own = { tone: OUTAGES[outage].tone, routers: [name] };
  return { content: [element("h2", "", name), ...content], marks: [...marks, own], costly: true };
}

/** @type {Topic} */
export async function lspsInState(state) {
  return { content: [(await lspList(words(state), { path_state: state }, 100)) || element("p", "muted", "There are none now.")] };
}

/** @type {Topic} */
export async function overview(_, network) {
  const status = await get("status");
  /** @type {[string, number][]} */
  const states = Object.entries(status.lsps_by_state);
  const [links, { up, reserved_percent: percent }] = [[...network.ids.keys()], network.states];
  const down = links.filter((link) => !up[link]);
  const fullest = links.filter((link) => up[link] && percent[link] > 0).sort((a, b) => percent[b] - percent[a]);
  const some = (/** @type {number[]} */ all) => all.slice(0, LISTED_LINKS).map((link) => linkChoice(network, link));
  const hint = links.length > 0
    ? "Click a link to see what its failure or a drain would do, or search for an LSP to see why it is where it is."
    : "The server knows no links yet.";
  const content = [
    element("p", "muted", hint),
    links.length > 0 && element("p", "", button("", () => open("sweep"), "Rank the worst link failures")),
    section("LSPs", states.filter(([, lsps]) => lsps > 0).sort((a, b) => b[1] - a[1]).map(([state, lsps]) =>
      choice(() => open("state", state), badge(stateTone(state), words(state)), count(lsps)))),
    memberList(status.cluster),
    section(`Links down: ${count(down.length)}`, some(down)),
    section("Fullest links", some(fullest)),
  ];
  return { content };
}
