// The map. The network is painted into a picture, which is only moved while the user pans or zooms a large one.
// The next picture of a large one is painted out of sight, a part in each frame.

import { COLOURINGS } from "./colours.js";
import { bounds } from "./layout.js";
import { Network } from "./network.js";
import { cleared, paintMarks, paintNetwork } from "./paint.js";

/** @import { Point } from "./layout.js" */
/** @import { Mark, View } from "./paint.js" */

const SETTLE_MS = 150;
/** Up to this many links are painted afresh in every frame. */
const FEW_LINKS = 1500;
/** In the units of `paintNetwork`. */
const WORK_PER_FRAME = 200_000;
const REACH_PIXELS = 7;
const MARGIN_PIXELS = 80;

export class NetworkMap {
  network = Network.empty();
  colouring = COLOURINGS.load;
  /** @type {Mark[]} */
  #marks = [];
  /** @type {View} */
  #view = { scale: 1, x: 0, y: 0, width: 0, height: 0 };
  #picture = document.createElement("canvas");
  #pictured = this.#view;
  #draft = document.createElement("canvas");
  /** @type {{view: View, steps: Generator<number>} | undefined} */
  #painting;
  #wholeScale = 1;
  #isStale = true;
  #needsShowing = true;
  #movedAt = -Infinity;
  #isScheduled = false;

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    this.canvas = canvas;
    new ResizeObserver(() => {
      const [{ x, y, ...old }, width, height] = [this.#view, canvas.clientWidth, canvas.clientHeight];
      this.#view = { ...old, x: x + (width - old.width) / 2, y: y + (height - old.height) / 2, width, height };
      if (old.width === 0 || old.scale === this.#wholeScale) this.showAll();
      this.repaint();
    }).observe(canvas);
  }

  /** @param {Network} network */
  show(network) {
    const [before, after] = [this.network, network].map((it) => String(bounds(it.points)));
    this.network = network;
    if (before !== after) this.showAll();
    this.repaint();
  }

  /** @param {Mark[]} marks */
  mark(marks) {
    // The picture has labels only while nothing is marked.
    this.#isStale ||= (marks.length === 0) !== (this.#marks.length === 0);
    [this.#marks, this.#needsShowing] = [marks, true];
    this.#schedule();
  }

  repaint() {
    [this.#isStale, this.#needsShowing] = [true, true];
    this.#schedule();
  }

  showAll() {
    this.#fit(this.network.points, Infinity);
    this.#wholeScale = this.#view.scale;
  }

  /** Brings all that is marked into view, with some of its surroundings. */
  showMarks() {
    const { network } = this;
    const routers = this.#marks.flatMap(({ links = [], routers = [] }) => [
      ...network.links(links).flatMap((link) => network.ends[link]),
      ...routers.flatMap((name) => network.routerNamed.get(name) ?? []),
    ]);
    const closest = this.#wholeScale * Math.max(1, Math.sqrt(network.names.length) / 5);
    this.#fit(routers.map((router) => network.points[router]), closest);
  }

  /** @param {number} dx @param {number} dy */
  pan(dx, dy) {
    this.#move({ x: this.#view.x + dx, y: this.#view.y + dy });
  }

  /** @param {number} factor @param {Point} around */
  zoom(factor, [atX, atY] = [this.#view.width / 2, this.#view.height / 2]) {
    const { x, y, scale: before } = this.#view;
    const scale = Math.min(2000 * this.#wholeScale, Math.max(this.#wholeScale / 2, before * factor));
    this.#move({ scale, x: atX - ((atX - x) * scale) / before, y: atY - ((atY - y) * scale) / before });
  }

  /** The router under a point of the canvas, or else the link. @param {Point} point @returns {{router?: number, link?: number}} */
  at(point) {
    const [{ points, ends }, { scale, ...view }] = [this.network, this.#view];
    const [x, y] = [(point[0] - view.x) / scale, (point[1] - view.y) / scale];
    /** @template T @param {T[]} items @param {(item: T) => number} squaredDistance */
    const nearest = (items, squaredDistance) => {
      let [best, least] = [-1, (REACH_PIXELS / scale) ** 2];
      items.forEach((item, index) => {
        const distance = squaredDistance(item);
        if (distance < least) [best, least] = [index, distance];
      });
      return best < 0 ? undefined : best;
    };
    const router = nearest(points, (it) => (it[0] - x) ** 2 + (it[1] - y) ** 2);
    if (router !== undefined) return { router };
    return { link: nearest(ends, (both) => squaredDistanceToLine(x, y, points[both[0]], points[both[1]])) };
  }

  /** @param {Point[]} points @param {number} largestScale */
  #fit(points, largestScale) {
    const { width, height } = this.#view;
    if (points.length === 0 || width === 0) return;
    const [left, top, right, bottom] = bounds(points);
    const room = (/** @type {number} */ size) => Math.max(size / 2, size - 2 * MARGIN_PIXELS);
    const fitting = Math.min(largestScale, room(width) / (right - left), room(height) / (bottom - top));
    const scale = Number.isFinite(fitting) ? fitting : 1;
    const [x, y] = [(width - (left + right) * scale) / 2, (height - (top + bottom) * scale) / 2];
    this.#view = { scale, x, y, width, height };
    this.repaint();
  }

  /** @param {Partial<View>} change */
  #move(change) {
    this.#view = { ...this.#view, ...change };
    this.#movedAt = performance.now();
    this.repaint();
  }

  #schedule() {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    requestAnimationFrame(() => {
      this.#isScheduled = false;
      this.#draw();
    });
  }

  #draw() {
    if (this.network.ends.length <= FEW_LINKS) this.#paint(Infinity);
    else if (performance.now() - this.#movedAt >= SETTLE_MS) this.#paint(WORK_PER_FRAME);
    if (this.#isStale || this.#painting) this.#schedule();
    if (this.#needsShowing) this.#showPicture();
  }

  /** A change of the network waits for the picture in hand, so that one gets finished however many come. @param {number} work */
  #paint(work) {
    const view = this.#view;
    if (this.#isStale && this.#painting?.view !== view) {
      const pen = cleared(this.#draft, view.width, view.height);
      this.#painting = { view, steps: paintNetwork(pen, this.network, view, this.colouring, this.#marks.length === 0) };
      this.#isStale = false;
    }
    while (this.#painting && work > 0) {
      const step = this.#painting.steps.next();
      if (!step.done) {
        work -= step.value;
        continue;
      }
      [this.#picture, this.#draft, this.#pictured] = [this.#draft, this.#picture, this.#painting.view];
      [this.#painting, this.#needsShowing] = [undefined, true];
    }
  }

  #showPicture() {
    const [view, isMarked] = [this.#view, this.#marks.length > 0];
    this.#needsShowing = false;
    const [pen, old] = [cleared(this.canvas, view.width, view.height), this.#pictured];
    const ratio = view.scale / old.scale;
    pen.globalAlpha = isMarked ? 0.6 : 1;
    pen.drawImage(this.#picture, view.x - old.x * ratio, view.y - old.y * ratio, old.width * ratio, old.height * ratio);
    pen.globalAlpha = 1;
    paintMarks(pen, this.network, view, this.#marks);
  }
}

/** @param {number} x @param {number} y @param {Point} from @param {Point} to */
function squaredDistanceToLine(x, y, from, to) {
  const dx = to[0] - from[0];
  const dy = to[1] - from[1];
  const along = Math.min(1, Math.max(0, ((x - from[0]) * dx + (y - from[1]) * dy) / (dx * dx + dy * dy)));
  return (from[0] + along * dx - x) ** 2 + (from[1] + along * dy - y) ** 2;
}
