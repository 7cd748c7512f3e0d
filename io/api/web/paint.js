// Draws the network, and what is marked on it.

import { colour } from "./colours.js";

/** @import { Colouring } from "./colours.js" */
/** @import { Tone } from "./dom.js" */
/** @import { Point } from "./layout.js" */
/** @import { Network } from "./network.js" */

/** A point of the network is at `point * scale + (x, y)` on a canvas of this size. @typedef {{scale: number, x: number, y: number, width: number, height: number}} View */
/** Links and routers go by name, so a mark outlives a change of the network. @typedef {{tone: Tone, links?: string[], routers?: string[], dashed?: boolean}} Mark */

const MAX_LABELS = 60;
const LABEL_CHARACTERS = 28;
/** With more links in sight they are hairlines, which are far quicker to draw. */
const CROWD = 3000;
/** Work is counted in pixels of a hairline. These are what other things cost. */
const WORK = { line: 60, widePixel: 8, dot: 100 };

/** @param {View} view @param {Point} point @returns {Point} */
export const onCanvas = ({ scale, x, y }, point) => [point[0] * scale + x, point[1] * scale + y];

/** Gives a canvas a pixel for each of the screen's, and clears it. @param {HTMLCanvasElement} canvas @param {number} width @param {number} height */
export function cleared(canvas, width, height) {
  const [across, down] = [width, height].map((size) => Math.max(1, Math.round(size * devicePixelRatio)));
  if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  pen.reset();
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  pen.textBaseline = "middle";
  pen.lineJoin = "round";
  return pen;
}

/** @param {CanvasRenderingContext2D} pen @param {string} style @param {number} width */
function dip(pen, style, width, dashed = false) {
  Object.assign(pen, { strokeStyle: style, lineWidth: width });
  pen.setLineDash(dashed ? [6, 4] : []);
}

/** One path of many crossing lines takes longer to fill than the lines one by one. @param {CanvasRenderingContext2D} pen @param {Point[]} ends */
function stroke(pen, [from, to]) {
  pen.beginPath();
  pen.moveTo(from[0], from[1]);
  pen.lineTo(to[0], to[1]);
  pen.stroke();
}

/** @param {CanvasRenderingContext2D} pen @param {Point} point @param {number} radius @param {string} style */
function dot(pen, [x, y], radius, style) {
  pen.fillStyle = style;
  if (radius < 1.5) return pen.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
}

/** Leaves out those that would be within `gap` of an earlier one. @param {CanvasRenderingContext2D} pen @param {[string, Point][]} labels @param {number} gap */
function label(pen, labels, gap) {
  /** @type {number[][]} */
  const taken = [];
  const edge = pen.canvas.width / devicePixelRatio;
  dip(pen, colour("ground"), 3);
  pen.fillStyle = colour("text");
  for (const [name, [x, y]] of labels) {
    const text = name.length > LABEL_CHARACTERS ? `${name.slice(0, LABEL_CHARACTERS)}…` : name;
    const width = 6.5 * text.length + 8;
    const isFlipped = x < edge && x + width > edge;
    const [left, right] = isFlipped ? [x - width, x + gap] : [x, x + width + gap];
    if (taken.some(([from, to, line]) => left < to && right > from && Math.abs(y - line) < 13 + gap)) continue;
    pen.textAlign = isFlipped ? "right" : "left";
    pen.strokeText(text, x + (isFlipped ? -8 : 8), y);
    pen.fillText(text, x + (isFlipped ? -8 : 8), y);
    if (taken.push([left, right, y]) === MAX_LABELS) return;
  }
}

/**
 * Yields the work of each step. A clock could not tell it, as the browser makes the pixels later.
 * @param {CanvasRenderingContext2D} pen @param {Network} network @param {View} view @param {Colouring} colouring @param {boolean} labelled
 */
export function* paintNetwork(pen, network, view, colouring, labelled) {
  const points = network.points.map((point) => onCanvas(view, point));
  // Two points with a side in common have no line between them that is in sight.
  const sides = points.map(([x, y]) => (x < 0 ? 1 : x > view.width ? 2 : 0) | (y < 0 ? 4 : y > view.height ? 8 : 0));
  const lines = new Map(colouring.legend.map(([tone]) => [tone, /** @type {Point[][]} */ ([])]));
  let inSight = 0;
  network.ends.forEach(([from, to], link) => {
    if (sides[from] & sides[to]) return;
    lines.get(network.states.up[link] ? colouring.tone(network.states, link) : "bad")?.push([points[from], points[to]]);
    inSight++;
  });
  const width = inSight > CROWD ? 0.6 / devicePixelRatio : inSight > CROWD / 20 ? 1 : 1.8;
  yield network.ends.length * WORK.line / 3;
  for (const [tone, some] of lines) {
    dip(pen, colour(tone), tone === "bad" ? 2.5 : width, tone === "bad");
    const perPixel = devicePixelRatio * (pen.lineWidth * devicePixelRatio > 1 ? WORK.widePixel : 1);
    for (const ends of some) {
      stroke(pen, ends);
      const span = Math.max(Math.abs(ends[0][0] - ends[1][0]), Math.abs(ends[0][1] - ends[1][1]));
      yield WORK.line + perPixel * Math.min(span, view.width);
    }
  }

  const routers = network.byReach.filter((router) => !sides[router]);
  const radius = Math.min(4.5, Math.max(0.5, 32 / Math.sqrt(routers.length)));
  const [working, cutOff] = [colour("muted"), colour("bad")];
  for (const router of routers) {
    if (network.isCutOff(router)) dot(pen, points[router], radius + 2, cutOff);
    else dot(pen, points[router], radius, working);
    yield WORK.dot * radius * devicePixelRatio;
  }
  if (!labelled) return;
  const candidates = routers.slice(0, 10 * MAX_LABELS);
  label(pen, candidates.map((router) => [network.names[router], points[router]]), routers.length > MAX_LABELS ? 45 : 2);
}

/** @param {CanvasRenderingContext2D} pen @param {Network} network @param {View} view @param {Mark[]} marks */
export function paintMarks(pen, network, view, marks) {
  const at = (/** @type {number} */ router) => onCanvas(view, network.points[router]);
  /** @type {[number[], number[]]} */
  const [named, passed] = [[], []];
  for (const { tone, links = [], routers = [], dashed } of marks) {
    const ends = network.links(links).map((link) => network.ends[link]);
    dip(pen, colour(tone), 3, dashed);
    for (const both of ends) stroke(pen, both.map(at));
    for (const router of ends.flat()) {
      dot(pen, at(router), 3.5, colour(tone));
      passed.push(router);
    }
    for (const router of routers.flatMap((name) => network.routerNamed.get(name) ?? [])) {
      dot(pen, at(router), 6.5, colour(tone));
      dot(pen, at(router), 3, colour("ground"));
      named.push(router);
    }
  }
  label(pen, [...new Set([...named, ...passed.reverse()])].map((router) => [network.names[router], at(router)]), 2);
}
