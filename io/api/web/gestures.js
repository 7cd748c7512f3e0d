// The pointer, the keys and the buttons of the map.

import { byId } from "./dom.js";

/** @import { Point } from "./layout.js" */
/** @import { NetworkMap } from "./map.js" */

const STEP_PIXELS = 80;
const STEP_ZOOM = 1.5;
/** A pointer that moves less than this has clicked. */
const SLIP_PIXELS = 4;

/** @param {NetworkMap} map @param {(found: {router?: number, link?: number}) => void} choose */
export function steer(map, choose) {
  const [{ canvas }, tip] = [map, byId("tip", HTMLElement)];
  const place = (/** @type {MouseEvent} */ event) => /** @type {Point} */ ([event.offsetX, event.offsetY]);
  /** @type {Point | undefined} */
  let held;
  let hasDragged = false;

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    [held, hasDragged] = [place(event), false];
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!held) return describe(map, tip, place(event));
    const [dx, dy] = [event.offsetX - held[0], event.offsetY - held[1]];
    hasDragged ||= Math.hypot(dx, dy) > SLIP_PIXELS;
    if (!hasDragged) return;
    [held, tip.hidden] = [place(event), true];
    map.pan(dx, dy);
  });
  canvas.addEventListener("lostpointercapture", () => (held = undefined));
  canvas.addEventListener("pointerleave", () => (tip.hidden = true));
  canvas.addEventListener("click", (event) => hasDragged || choose(map.at(place(event))));
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    tip.hidden = true;
    map.zoom(Math.exp(-event.deltaY / (event.deltaMode === event.DOM_DELTA_PIXEL ? 400 : 12)), place(event));
  }, { passive: false });

  /** @type {Record<string, () => void>} */
  const keys = {
    ArrowLeft: () => map.pan(STEP_PIXELS, 0),
    ArrowRight: () => map.pan(-STEP_PIXELS, 0),
    ArrowUp: () => map.pan(0, STEP_PIXELS),
    ArrowDown: () => map.pan(0, -STEP_PIXELS),
    "+": () => map.zoom(STEP_ZOOM),
    "=": () => map.zoom(STEP_ZOOM),
    "-": () => map.zoom(1 / STEP_ZOOM),
    0: () => map.showAll(),
  };
  canvas.addEventListener("keydown", (event) => {
    if (!(event.key in keys) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  });
  for (const [id, key] of [["zoom-in", "+"], ["zoom-out", "-"], ["zoom-all", "0"]]) {
    byId(id, HTMLElement).addEventListener("click", keys[key]);
  }
}

/** @param {NetworkMap} map @param {HTMLElement} tip @param {Point} point */
function describe(map, tip, point) {
  const [{ network, canvas }, { router, link }] = [map, map.at(point)];
  tip.hidden = router === undefined && link === undefined;
  canvas.classList.toggle("pointing", !tip.hidden);
  if (router !== undefined) tip.textContent = network.names[router];
  if (link !== undefined) {
    const state = network.states.up[link] ? `${network.states.reserved_percent[link]} % reserved` : "down";
    tip.textContent = `${network.title(link)}: ${state}`;
  }
  tip.style.left = `${Math.min(point[0] + 14, canvas.clientWidth - 280)}px`;
  tip.style.top = `${Math.min(point[1] + 14, canvas.clientHeight - 40)}px`;
}
