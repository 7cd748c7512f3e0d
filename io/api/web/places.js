// The details of a link, of a router, and of the network as a whole.

import { get } from "./api.js";
import { loadTone } from "./colours.js";
import { badge, button, choice, element, facts, problem, section } from "./dom.js";
import { count, rate, words } from "./format.js";
import { open } from "./inspector.js";
import { lspList, stateTone } from "./lsp.js";
import { whatIf } from "./what-if.js";

/** @import { Details, Topic } from "./inspector.js" */
/** @import { Network } from "./network.js" */

const LISTED_LINKS = 6;

/** @param {Network} network @param {number} link @param {string} title */
export function linkChoice(network, link, title = network.title(link)) {
  const percent = network.states.reserved_percent[link];
  const tone = loadTone(percent);
  const note = network.states.up[link] ? badge(tone === "idle" ? "muted" : tone, `${percent} %`) : badge("bad", "down");
  return choice(() => open("link", network.ids[link][0]), title, note);
}

/** A refusal leaves the rest of the panel standing. @param {{links?: string[], routers?: string[]}} parts @returns {Promise<Details>} */
const prediction = (parts) => whatIf(parts).catch((error) => ({ content: [problem(error)] }));

/** @type {Topic} */
export async function linkDetails(id, network) {
  const link = network.linkNamed.get(id);
  if (link === undefined) throw new Error(`There is no link ${id}.`);
  const [isUp, routers] = [network.states.up[link], network.ends[link].map((router) => network.names[router])];
  /** @type {{bandwidth_bps: number | null, reserved_bps: number}[]} */
  const loads = await Promise.all(network.directions(link).map(async (id) => (await get("links", { id })).items[0]));
  const [there, back] = loads.map(({ bandwidth_bps, reserved_bps }) =>
    `${reserved_bps > 0 ? rate(reserved_bps) : "nothing"}${bandwidth_bps === null ? "" : ` of ${rate(bandwidth_bps)}`}`);
  const outcome = isUp ? await prediction({ links: [id] }) : { content: [await lspList("LSPs still on it", { link: id })] };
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
  return { ...outcome, content, marks: [...(outcome.marks ?? []), { tone: "bad", links: [id], routers }] };
}

/** @type {Topic} */
export async function routerDetails(name, network) {
  const router = network.routerNamed.get(name);
  if (router === undefined) throw new Error(`There is no router ${name}.`);
  const links = network.linksAt[router];
  const content = [
    element("h2", "", name, network.isCutOff(router) ? badge("bad", "cut off") : badge("good", "up")),
    element("p", "", button("", () => open("failure", name), "What if it fails?")),
    section("Links", links.map((link) => linkChoice(network, link, network.names[network.across(link, router)]))),
    await lspList("LSPs", { router: name }),
  ];
  return { content, marks: [{ tone: "accent", routers: [name], links: links.map((link) => network.ids[link][0]) }] };
}

/** @type {Topic} */
export async function routerFailure(name) {
  const { content, marks } = await whatIf({ routers: [name] });
  return { content: [element("h2", "", name), ...content], marks: [...marks, { tone: "bad", routers: [name] }], costly: true };
}

/** @type {Topic} */
export async function lspsInState(state) {
  return { content: [(await lspList(words(state), { path_state: state }, 100)) || element("p", "muted", "There are none now.")] };
}

/** @type {Topic} */
export async function overview(_, network) {
  /** @type {[string, number][]} */
  const states = Object.entries((await get("status")).lsps_by_state);
  const [links, { up, reserved_percent: percent }] = [[...network.ids.keys()], network.states];
  const down = links.filter((link) => !up[link]);
  const fullest = links.filter((link) => up[link] && percent[link] > 0).sort((a, b) => percent[b] - percent[a]);
  const some = (/** @type {number[]} */ all) => all.slice(0, LISTED_LINKS).map((link) => linkChoice(network, link));
  const hint = links.length > 0
    ? "Click a link to see what its failure would do, or search for an LSP to see why it is where it is."
    : "The server knows no links yet.";
  const content = [
    element("p", "muted", hint),
    section("LSPs", states.filter(([, lsps]) => lsps > 0).sort((a, b) => b[1] - a[1]).map(([state, lsps]) =>
      choice(() => open("state", state), badge(stateTone(state), words(state)), count(lsps)))),
    section(`Links down: ${count(down.length)}`, some(down)),
    section("Fullest links", some(fullest)),
  ];
  return { content };
}
