// Where routers go on the map: at their coordinates if most have them, and otherwise by their distance in hops.

/** @typedef {[number, number]} Point */

const PIVOTS = 24;
const ROUNDS = 40;
/** A router is pushed away by at most this many others in a round, which bounds the work in a crowd. */
const MAX_PUSHES = 24;
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

/** @param {(Point | null)[]} places Longitude and latitude. @param {number[][]} neighbours @returns {Point[]} */
export function layOut(places, neighbours) {
  if (places.length === 0) return [];
  if (2 * places.filter(Boolean).length > places.length) return separated(projected(places, neighbours));
  return relaxed(separated(scaledByHops(neighbours)), neighbours);
}

/** Left, top, right and bottom. @param {Point[]} points */
export function bounds(points) {
  return points.reduce(
    ([left, top, right, bottom], [x, y]) => [Math.min(left, x), Math.min(top, y), Math.max(right, x), Math.max(bottom, y)],
    [Infinity, Infinity, -Infinity, -Infinity],
  );
}

/** @param {number[]} values */
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/** A router without coordinates joins the nearest that has them. @param {(Point | null)[]} places @param {number[][]} neighbours */
function projected(places, neighbours) {
  const squeeze = Math.cos((mean(places.flatMap((place) => (place ? [place[1]] : []))) * Math.PI) / 180);
  const points = places.map((place) => place && /** @type {Point} */ ([place[0] * squeeze, -place[1]]));
  const queue = [...points.keys()].filter((router) => points[router]);
  for (const router of queue) {
    for (const next of neighbours[router]) {
      if (!points[next]) queue.push(next);
      points[next] ??= points[router];
    }
  }
  return points.map((point) => /** @type {Point} */ (point ?? points[queue[0]]));
}

/** Puts routers that share a place on a small spiral around it. @param {Point[]} points @returns {Point[]} */
function separated(points) {
  const [left, top, right, bottom] = bounds(points);
  const step = (Math.max(right - left, bottom - top) || 1) / Math.sqrt(points.length) / 12;
  const crowds = new Map();
  return points.map(([x, y]) => {
    const key = `${x.toFixed(5)} ${y.toFixed(5)}`;
    const before = crowds.get(key) ?? 0;
    crowds.set(key, before + 1);
    const [radius, angle] = [step * Math.sqrt(before), before * GOLDEN_ANGLE];
    return [x + radius * Math.cos(angle), y + radius * Math.sin(angle)];
  });
}

/** Other islands count as a little beyond the farthest router. @param {number} start @param {number[][]} neighbours */
function hopsFrom(start, neighbours) {
  const [hops, queue] = [neighbours.map(() => -1), [start]];
  hops[start] = 0;
  for (const router of queue) {
    for (const next of neighbours[router]) {
      if (hops[next] >= 0) continue;
      hops[next] = hops[router] + 1;
      queue.push(next);
    }
  }
  const beyond = hops[queue[queue.length - 1]] + 2;
  return hops.map((value) => (value < 0 ? beyond : value));
}

/** @param {number[]} a @param {number[]} b */
const dot = (a, b) => a.reduce((sum, value, index) => sum + value * b[index], 0);

/** Pivot MDS: classical scaling of the distances to a few far-apart routers. @param {number[][]} neighbours @returns {Point[]} */
function scaledByHops(neighbours) {
  let nearest = neighbours.map(() => Infinity);
  const squares = neighbours.slice(0, PIVOTS).map(() => {
    const hops = hopsFrom(nearest.reduce((far, value, router) => (value > nearest[far] ? router : far), 0), neighbours);
    nearest = nearest.map((value, router) => Math.min(value, hops[router]));
    return hops.map((value) => value * value);
  });
  const [ofPivot, ofRouter] = [squares.map(mean), neighbours.map((_, router) => mean(squares.map((it) => it[router])))];
  const ofAll = mean(ofPivot);
  const centred = squares.map((it, pivot) => it.map((value, router) => value - ofPivot[pivot] - ofRouter[router] + ofAll));
  const products = centred.map((a) => centred.map((b) => dot(a, b)));

  /** The strongest eigenvector at right angles to `other`, by power iteration. @param {number[]} other @param {number} seed */
  const axis = (other, seed) => {
    let vector = products.map((_, index) => Math.sin(seed * (index + 1) ** 2));
    for (let round = 0; round < 100; round++) {
      const next = products.map((line) => dot(line, vector));
      const overlap = dot(next, other);
      const apart = next.map((value, index) => value - overlap * other[index]);
      const length = Math.hypot(...apart) || 1;
      vector = apart.map((value) => value / length);
    }
    return vector;
  };
  const first = axis(products.map(() => 0), 1);
  const second = axis(first, 2);
  return neighbours.map((_, router) => {
    const line = centred.map((it) => it[router]);
    return [dot(line, first), dot(line, second)];
  });
}

/** Links pull and near routers push, so that no router hides another. @param {Point[]} start @param {number[][]} neighbours */
function relaxed(start, neighbours) {
  const [left, top, right, bottom] = bounds(start);
  const scale = (1.5 * Math.sqrt(start.length)) / (Math.max(right - left, bottom - top) || 1);
  const points = start.map(([x, y]) => /** @type {Point} */ ([x * scale, y * scale]));
  const cell = (/** @type {number} */ x, /** @type {number} */ y) => Math.floor(x) * 8192 + Math.floor(y);
  for (let round = 0; round < ROUNDS; round++) {
    /** @type {Map<number, Point[]>} */
    const grid = new Map();
    for (const point of points) {
      const key = cell(point[0], point[1]);
      if (!grid.get(key)?.push(point)) grid.set(key, [point]);
    }
    points.forEach((point, router) => {
      const [x, y] = point;
      let [dx, dy, pushes] = [0, 0, 0];
      for (let near = 0; near < 9; near++) {
        // The router's own cell comes first.
        for (const other of grid.get(cell(x + ((near + 1) % 3) - 1, y + (Math.floor(near / 3 + 1) % 3) - 1)) ?? []) {
          if (pushes >= MAX_PUSHES) break;
          const gap = Math.sqrt((x - other[0]) ** 2 + (y - other[1]) ** 2);
          if (gap === 0 || gap >= 1) continue;
          dx += ((x - other[0]) * (1 - gap)) / gap;
          dy += ((y - other[1]) * (1 - gap)) / gap;
          pushes++;
        }
      }
      for (const next of neighbours[router]) {
        dx += (0.1 * (points[next][0] - x)) / neighbours[router].length;
        dy += (0.1 * (points[next][1] - y)) / neighbours[router].length;
      }
      const step = (0.5 * (1 - round / ROUNDS)) / Math.max(1, Math.hypot(dx, dy));
      point[0] += dx * step;
      point[1] += dy * step;
    });
  }
  return points;
}
