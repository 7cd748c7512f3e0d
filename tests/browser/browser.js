// Opens the page of the server whose address is the first argument.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { chromium } from "playwright-core";

export const address = process.argv[2];

/** Runs `steps`, and fails on any script error, dialog, breach of the page's policy or request to another host. */
export async function withPage(steps) {
  const executablePath = execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim();
  const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
  const page = await browser.newPage({ viewport: { width: 1400, height: 850 }, colorScheme: "light" });
  const faults = [];
  page.setDefaultTimeout(60_000);
  page.on("pageerror", (error) => faults.push(error.stack));
  page.on("dialog", (dialog) => faults.push(`a dialog: ${dialog.message()}`));
  page.on("console", (line) => line.type() === "error" && !line.text().includes("401") && faults.push(line.text()));
  page.on("request", (request) => request.url().startsWith(address) || faults.push(`a request to ${request.url()}`));
  try {
    await steps(page, await page.goto(address));
    assert.deepEqual(faults, []);
  } catch (error) {
    console.error(faults, await page.locator("body").innerText());
    throw error;
  } finally {
    await browser.close();
  }
}

/** Waits until a part of the page has all these texts. */
export async function shows(page, selector, ...texts) {
  await texts.reduce((part, hasText) => part.filter({ hasText }), page.locator(selector)).first().waitFor();
}

/** Waits until the map has a colour of the style sheet, or has it no more. */
export async function paints(page, name, wanted = true) {
  const pixels = async ([name]) => {
    const { colour } = await import("./web/colours.js");
    const [canvas, parts] = [document.getElementById("map"), colour(name).match(/\d+/g)];
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    let found = 0;
    for (let at = 0; at < data.length; at += 4) {
      if (data[at + 3] > 100 && parts.every((part, index) => Math.abs(data[at + index] - part) < 4)) found++;
    }
    return found;
  };
  const deadline = Date.now() + 60_000;
  while ((await page.evaluate(pixels, [name])) > 50 !== wanted) {
    assert.ok(Date.now() < deadline, `the map ${wanted ? "lacks" : "has"} the colour ${name}`);
  }
}
