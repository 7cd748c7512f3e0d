// Measures the map of a running server: the CPU time of the page's thread for each frame, from Chromium's own trace.
// With no GPU, that thread also turns the canvas into pixels.

import { paints, withPage } from "./browser.js";

const FRAMES = 120;

/** Presses one of the keys in each frame. */
async function press([keys, frames]) {
  for (let frame = 0; frame < frames; frame++) {
    const key = keys[frame % keys.length];
    document.getElementById("map").dispatchEvent(new KeyboardEvent("keydown", { key }));
    await new Promise(requestAnimationFrame);
  }
}

/** Waits until the map asks for no more frames. */
async function rest() {
  const ask = requestAnimationFrame;
  let asked = true;
  window.requestAnimationFrame = (draw) => ((asked = true), ask(draw));
  while (asked) {
    asked = false;
    await new Promise((resolve) => ask(() => ask(resolve)));
  }
  window.requestAnimationFrame = ask;
}

/** In milliseconds and in order, of the frames in which the map was drawn. */
async function frameTimes(page, action) {
  const browser = page.context().browser();
  await browser.startTracing(page, { categories: ["devtools.timeline", "disabled-by-default-devtools.timeline"] });
  await action();
  const { traceEvents } = JSON.parse(await browser.stopTracing());
  const draws = traceEvents.filter((it) => it.name === "FunctionCall" && it.args.data?.url?.endsWith("/map.js"));
  const drew = (task) => draws.some((it) => it.tid === task.tid && it.ts >= task.ts && it.ts < task.ts + task.dur);
  return traceEvents.filter((it) => it.name === "RunTask" && drew(it)).map((task) => task.tdur / 1000);
}

function summary(times) {
  const sorted = times.toSorted((a, b) => a - b);
  const at = (part) => Number(sorted[Math.floor(part * (sorted.length - 1))]?.toFixed(1));
  return { frames: times.length, median: at(0.5), p95: at(0.95), max: at(1), sum: Math.round(times.reduce((a, b) => a + b, 0)) };
}

await withPage(async (page) => {
  await paints(page, "muted");
  await page.evaluate(rest);
  const table = {};
  for (const [view, steps] of [["whole", 0], ["5 times closer", 4]]) {
    await page.evaluate(press, [["+"], steps]);
    await page.evaluate(rest);
    for (const [gesture, keys] of [["pan", ["ArrowLeft", "ArrowUp", "ArrowRight", "ArrowDown"]], ["zoom", ["+", "+", "-", "-"]]]) {
      const times = await frameTimes(page, async () => {
        await page.evaluate(press, [keys, FRAMES]);
        await page.evaluate(rest);
      });
      table[`${view}: ${gesture}`] = summary(times.slice(0, FRAMES));
      table[`${view}: after the ${gesture}`] = summary(times.slice(FRAMES));
    }
  }
  console.table(table);
});
