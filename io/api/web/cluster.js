// The members of a cluster, and the routers of each.

import { get } from "./api.js";
import { badge, choice, element, facts, row, section } from "./dom.js";
import { count } from "./format.js";
import { open } from "./inspector.js";

/** @import { Details } from "./inspector.js" */
/** @typedef {{name: string, api: string | null, state: "up" | "draining" | "gone", is_leader: boolean, sessions: number, routers: number, delegating: number}} Member */
/** @typedef {{member: string, in_touch: boolean, members: Member[]}} Cluster */

const TONES = /** @type {const} */ ({ up: "good", draining: "warn", gone: "bad" });
const LISTED_ROUTERS = 1000;

/** @param {Cluster | undefined} cluster */
export const memberList = (cluster) =>
  section("Members", (cluster?.members ?? []).map(({ name, state, routers }) =>
    choice(() => open("member", name), name, badge(TONES[state], state === "up" ? `${count(routers)} routers` : state))));

/** @param {string} name @returns {Promise<Details>} */
export async function memberDetails(name) {
  /** @type {[Cluster, {items: {addr: string, owner: string | null, sessions: string[], delegates_to: string[]}[], next: string | null}]} */
  const [cluster, page] = await Promise.all([get("cluster"), get("cluster/routers", { limit: LISTED_ROUTERS })]);
  // One that has restarted is listed twice for a moment.
  const namesakes = cluster.members.filter((member) => member.name === name);
  const member = namesakes.find(({ state }) => state !== "gone") ?? namesakes.at(0);
  if (!member) throw new Error(`There is no member ${name}.`);
  const routers = page.items.filter(({ sessions }) => sessions.includes(name)).map(({ addr, owner, delegates_to }) => {
    const roles = [owner === name && "owned", delegates_to.includes(name) && "delegates"].filter(Boolean);
    return row(addr, roles.join(", ") || "standby");
  });
  const content = [
    element("h2", "", name, badge(TONES[member.state], member.state)),
    facts({
      API: member.api,
      Role: member.is_leader && "leader",
      Sessions: count(member.sessions),
      "Routers owned": count(member.routers),
      "Routers that delegate": count(member.delegating),
    }),
    section(page.next ? `Its routers among the first ${count(LISTED_ROUTERS)}` : "Routers", routers),
  ];
  return { content };
}
