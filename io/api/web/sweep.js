// Every single link failure, the worst first. The server keeps one sweep for all who look.

import { get, post } from "./api.js";
import { badge, button, choice, element, keyed, present, problem, section } from "./dom.js";
import { count } from "./format.js";
import { askAgain, open } from "./inspector.js";

/** @import { Tone } from "./dom.js" */
/** @import { Topic } from "./inspector.js" */

/** @typedef {{link: string, from: string, to: string, moved: number, rerouted: number, lost: number, stranded: number}} Failure */
/** @typedef {{state: "idle" | "running" | "done" | "failed", topology_version: number, lsps: number, done: number, total: number, ranking: Failure[]}} Sweep */

const LISTED = 20;
const POLL_MS = 500;

/** @returns {Promise<Sweep>} */
const newest = () => get("what-if/sweep", { limit: LISTED });

/** If someone else has just started one, that will do. @returns {Promise<Sweep>} */
const start = () => post("what-if/sweep").catch(async (refusal) => {
  const sweep = await newest();
  if (sweep.state !== "running") throw refusal;
  return sweep;
});

/** @param {Failure} failure */
function failureChoice({ link, from, to, lost, stranded, moved, rerouted }) {
  /** @type {[Tone, number, string][]} */
  const counts = [["bad", lost, "cut off"], ["warn", stranded, "held"], ["accent", moved, "moved"], ["muted", rerouted, "rerouted"]];
  const badges = counts.filter(([, lsps]) => lsps > 0).map(([tone, lsps, what]) => badge(tone, `${count(lsps)} ${what}`));
  return choice(() => open("link", link), element("span", "", `${from} – ${to}`, element("div", "badges", ...badges)), "");
}

/** @type {Topic} */
export async function sweepDetails() {
  const found = await newest();
  const { state, topology_version, lsps, done, total, ranking } = found.state === "idle" ? await start() : found;
  const isRunning = state === "running";
  const again = button("plain", () => start().then(askAgain, (error) => again.replaceWith(problem(error))), "Sweep again");
  const bar = Object.assign(element("progress", ""), { max: Math.max(1, total), value: done, ariaLabel: "Links tried" });
  const isHarmful = (/** @type {Failure} */ it) => it.lost + it.stranded > 0;
  const [harmful, harmless] = [ranking.filter(isHarmful), ranking.filter((it) => !isHarmful(it))];
  const keys = present([harmful.length > 0 && keyed("bad", "cuts off or holds LSPs"), harmless.length > 0 && keyed("accent", "only moves LSPs")]);
  const content = [
    element("h2", "", "The worst link failures", badge(isRunning ? "accent" : state === "done" ? "good" : "bad", state)),
    isRunning && bar,
    element("p", "muted", `${count(done)} of ${count(total)} links tried. `,
      !isRunning && `As of topology ${topology_version}, with ${count(lsps)} LSPs. `, !isRunning && again),
    state === "failed" && problem("The sweep broke off, so the ranking is not whole."),
    state === "done" && ranking.length === 0 && element("p", "", "No single link failure would touch an LSP."),
    element("p", "keys", ...keys),
    section(isRunning ? "The worst so far" : "The worst first", ranking.map(failureChoice)),
  ];
  const links = (/** @type {Failure[]} */ some) => some.map((it) => it.link);
  return {
    content,
    marks: ranking.length > 0 ? [{ tone: "accent", links: links(harmless) }, { tone: "bad", links: links(harmful) }] : [],
    refreshMs: isRunning ? POLL_MS : undefined,
  };
}
