// Puts the page together, and keeps it up to date.

import { get, pause } from "./api.js";
import { memberDetails } from "./cluster.js";
import { COLOURINGS, followTheme } from "./colours.js";
import { byId, element, keyed, problem } from "./dom.js";
import { eventDetails, followEvents } from "./events.js";
import { count } from "./format.js";
import { steer } from "./gestures.js";
import { Inspector, open } from "./inspector.js";
import { downloadLog, plotLatency, refreshLatency } from "./latency.js";
import { lspDetails } from "./lsp.js";
import { NetworkMap } from "./map.js";
import { linkDetails, lspsInState, overview, routerDetails, routerOutage } from "./places.js";
import { findings, listenForSearches } from "./search.js";
import { sweepDetails } from "./sweep.js";

/** @import { Tone } from "./dom.js" */
/** @typedef {{sessions: number, lsps: number, lsps_by_state: Record<string, number>, topology_version: number, topology_stale_s: number | null, pending: number, withdrawals_held: number, cluster?: import("./cluster.js").Cluster}} Status */

const POLL_MS = 3000;
/** However many events there are, the page asks no more often than this. */
const REST_MS = 400;

const map = new NetworkMap(byId("map", HTMLCanvasElement));
const inspector = new Inspector(map, {
  "": overview, find: findings, lsp: lspDetails, router: routerDetails, state: lspsInState, event: eventDetails,
  sweep: sweepDetails, member: memberDetails,
  link: (id, network) => linkDetails("fail", id, network),
  "link-drain": (id, network) => linkDetails("drain", id, network),
  failure: (name) => routerOutage("fail", name),
  "router-drain": (name) => routerOutage("drain", name),
});

/** @param {Tone} tone @param {string} text */
function showHealth(tone, text) {
  const health = byId("health", HTMLElement);
  // A screen reader announces every change.
  if (health.textContent !== text) Object.assign(health, { className: `badge ${tone}`, textContent: text });
}

/** @param {Status} status */
function showStatus({ sessions, lsps, lsps_by_state: states, topology_version, topology_stale_s, pending, withdrawals_held, cluster }) {
  /** @param {number} value @param {string} name @param {Tone} [alarm] */
  const figure = (value, name, alarm) => element("span", "", element("b", (value > 0 && alarm) || "", count(value)), name);
  const down = map.network.states.up.filter((up) => !up).length;
  byId("figures", HTMLElement).replaceChildren(
    figure(map.network.names.length, "routers"),
    figure(down, down === 1 ? "link down" : "links down", "bad"),
    figure(sessions, "sessions"),
    figure(lsps, "LSPs"),
    figure(states["held-invalid"], "held", "warn"),
    figure(states["no-path"], "without a path", "bad"),
  );
  if (topology_version === 0) showHealth("warn", "No topology");
  else if (withdrawals_held > 0) showHealth("bad", `The brake holds ${withdrawals_held} withdrawals`);
  else if (cluster && !cluster.in_touch) showHealth("bad", "etcd out of reach");
  else if (topology_stale_s !== null) showHealth("warn", "Stale topology");
  else if (pending > 0) showHealth("accent", "Converging");
  else showHealth("good", "Converged");
}

function showColouring() {
  const chosen = /** @type {HTMLInputElement} */ (document.querySelector("#colouring :checked"));
  map.colouring = COLOURINGS[chosen.value];
  byId("legend", HTMLElement).replaceChildren(...map.colouring.legend.map(([tone, meaning]) => keyed(tone, meaning)));
  map.repaint();
}

let wake = () => {};

async function keepUpToDate() {
  for (let seen = ""; ; ) {
    const woken = new Promise((resolve) => (wake = () => resolve(null)));
    try {
      const status = await get("status");
      const before = map.network.states;
      const network = await map.network.refreshed();
      const hasChanged = JSON.stringify(before) !== JSON.stringify(network.states);
      if (hasChanged) map.show(network);
      showStatus(status);
      const now = JSON.stringify({ ...status, topology_stale_s: null });
      if (!seen) {
        void inspector.show(true);
        void followEvents(map, () => wake());
      } else if (hasChanged || now !== seen) {
        void inspector.refresh();
      }
      seen = now;
      await refreshLatency();
    } catch {
      showHealth("bad", "Server out of reach");
    }
    await Promise.all([pause(REST_MS), Promise.race([woken, pause(POLL_MS)])]);
    while (document.hidden) await pause(REST_MS);
  }
}

followTheme(byId("theme", HTMLElement), () => {
  map.repaint();
  plotLatency();
});
steer(map, ({ router, link }) => {
  if (router !== undefined) open("router", map.network.names[router], { keepView: true });
  else if (link !== undefined) open("link", map.network.ids[link][0], { keepView: true });
  else if (location.hash) open("");
});
byId("colouring", HTMLElement).addEventListener("change", showColouring);
byId("download", HTMLElement).addEventListener("click", () =>
  downloadLog().catch((error) => byId("percentiles", HTMLElement).append(problem(error))));
showColouring();
listenForSearches();
void keepUpToDate();
