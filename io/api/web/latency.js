// Latency by percentile: a plot with both axes logarithmic, a table, and the log to download.

import { get, request } from "./api.js";
import { colour } from "./colours.js";
import { byId, element, keyed } from "./dom.js";
import { count, duration, words } from "./format.js";
import { cleared } from "./paint.js";

/** @import { Tone } from "./dom.js" */
/** @typedef {{measure: string, meaning: string, count: number, percentiles_ns: [number, number][]}} Distribution */

/** @type {Tone[]} */
const TONES = ["muted", "good", "accent", "backup", "warn"];
const COLUMNS = [50, 99, 100];
/** The maximum stands where one more nine would. */
const NINES = 5;

/** @type {Distribution[]} */
let distributions = [];

/** @param {number} percentile */
const heading = (percentile) => (percentile === 100 ? "max" : `p${percentile}`);

export async function refreshLatency() {
  distributions = await get("latency");
  const rows = distributions.map(({ measure, meaning, percentiles_ns, count: samples }, index) => {
    const times = COLUMNS.map((percentile) => new Map(percentiles_ns).get(percentile));
    const cells = times.map((time) => element("td", "", time === undefined ? "–" : duration(time)));
    const line = element("tr", "", element("th", "", keyed(TONES[index], words(measure))), ...cells);
    return Object.assign(line, { title: `${meaning}: ${count(samples)} samples` });
  });
  const headings = element("tr", "", ...["", ...COLUMNS.map(heading)].map((text) => element("th", "", text)));
  byId("percentiles", HTMLElement).replaceChildren(element("table", "", headings, ...rows));
  plotLatency();
}

export function plotLatency() {
  const canvas = byId("plot", HTMLCanvasElement);
  const pen = cleared(canvas, canvas.clientWidth, canvas.clientHeight);
  const powers = distributions.flatMap((it) => it.percentiles_ns.map(([, time]) => Math.log10(Math.max(1, time))));
  if (powers.length === 0) return;
  const [low, high] = [Math.floor(Math.min(...powers)), Math.floor(Math.max(...powers)) + 1];
  const [left, right, top, bottom] = [48, canvas.clientWidth - 14, 7, canvas.clientHeight - 20];
  /** @param {number} percentile */
  const x = (percentile) => left + ((right - left) * Math.min(NINES, -Math.log10(1 - percentile / 100))) / NINES;
  /** @param {number} time */
  const y = (time) => bottom - ((bottom - top) * (Math.log10(Math.max(1, time)) - low)) / (high - low);

  pen.textAlign = "right";
  for (let power = high; power >= low; power -= Math.ceil((high - low) / 5)) {
    pen.fillStyle = colour("rule");
    pen.fillRect(left, Math.round(y(10 ** power)), right - left, 1);
    pen.fillStyle = colour("muted");
    pen.fillText(duration(10 ** power), left - 6, y(10 ** power));
  }
  pen.textAlign = "center";
  for (const percentile of [0, 90, 99, 99.9, 99.99, 100]) pen.fillText(heading(percentile), x(percentile), bottom + 13);
  distributions.forEach(({ percentiles_ns }, index) => {
    Object.assign(pen, { strokeStyle: colour(TONES[index]), lineWidth: 1.8 });
    pen.beginPath();
    for (const [percentile, time] of percentiles_ns) pen.lineTo(x(percentile), y(time));
    pen.stroke();
  });
}

/** A plain link could not send the token. */
export async function downloadLog() {
  const href = URL.createObjectURL(await (await request("latency.hlog")).blob());
  Object.assign(element("a", ""), { href, download: "latency.hlog" }).click();
  URL.revokeObjectURL(href);
}
