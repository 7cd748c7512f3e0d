// The server has `isp:10000`.

import assert from "node:assert/strict";
import { paints, shows, withPage } from "./browser.js";

/** How many lines are drawn while the map is zoomed in 30 frames, and in each frame after. The clock stands, so a slow machine changes nothing. */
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
  const after = [];
  while (lines === during || after.at(-1) > 0) {
    const before = lines;
    await new Promise(requestAnimationFrame);
    after.push(lines - before);
  }
  return { during, after };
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
  const lines = after.reduce((sum, some) => sum + some);
  assert.ok(lines > 10_000 && Math.max(...after) < lines / 3, `lines in each frame: ${after}`);
  const ratio = await page.evaluate(linkLengthByLayout);
  assert.ok(ratio < 0.2, `links are ${ratio} of a blind distance`);
});
