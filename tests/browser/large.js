// The server has `isp:10000`.

import assert from "node:assert/strict";
import { paints, shows, withPage } from "./browser.js";

/** How many lines are drawn while the map is zoomed in 30 frames. The clock stands, so a slow machine changes nothing. */
async function linesWhileZooming() {
  const [canvas, { stroke }, now] = [document.getElementById("map"), CanvasRenderingContext2D.prototype, performance.now()];
  let lines = 0;
  performance.now = () => now;
  CanvasRenderingContext2D.prototype.stroke = function () {
    if (this.canvas.id !== "plot") lines++;
    stroke.call(this);
  };
  for (let frame = 0; frame < 30; frame++) {
    canvas.dispatchEvent(new KeyboardEvent("keydown", { key: frame % 2 ? "-" : "+" }));
    await new Promise(requestAnimationFrame);
  }
  const during = lines;
  delete performance.now;
  while (lines === during) await new Promise(requestAnimationFrame);
  return { during, after: lines - during };
}

/** Without coordinates: the mean length of a link, as a part of that between routers picked blindly. */
async function linkLengthByLayout() {
  const [{ Network }, { get }] = [await import("./web/network.js"), await import("./web/api.js")];
  const shape = await get("map");
  const { points, ends } = new Network({ ...shape, places: shape.places.map(() => null) }, await get("map/state"));
  const total = (pairs) => pairs.reduce((sum, [a, b]) => sum + Math.hypot(...points[a].map((it, axis) => it - points[b][axis])), 0);
  return total(ends) / total(ends.map(([from], link) => [from, (link * 7919) % points.length]));
}

await withPage(async (page) => {
  await shows(page, "header", "10,000routers");
  await paints(page, "muted");
  const { during, after } = await page.evaluate(linesWhileZooming);
  assert.equal(during, 0);
  assert.ok(after > 10_000, `${after} lines`);
  const ratio = await page.evaluate(linkLengthByLayout);
  assert.ok(ratio < 0.2, `links are ${ratio} of a blind distance`);
});
