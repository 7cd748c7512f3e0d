// A has two LSPs to D over the router `<script>`. The second is pinned. See `end_to_end/web.rs`.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { address, paints, shows, withPage } from "./browser.js";

const OTHER = "<img src=x onerror=alert(1)>";

async function send(method, path, body) {
  const headers = { Authorization: "Bearer sesame", "Content-Type": "application/json" };
  const response = await fetch(`${address}v1/${path}`, { method, headers, body: JSON.stringify(body) });
  assert.ok(response.ok, await response.text());
}

async function signIn(page) {
  await page.getByLabel("API token", { exact: true }).fill("wrong");
  await page.keyboard.press("Enter");
  await shows(page, "#refusal", "refused");
  await page.getByLabel("API token", { exact: true }).fill("sesame");
  await page.keyboard.press("Enter");
  await shows(page, "header", "4routers", "2LSPs", "Converged");
}

/** By keyboard alone. */
async function find(page, text, result) {
  await page.keyboard.press("Escape");
  await page.keyboard.press("/");
  await page.keyboard.type(text);
  await shows(page, "#details button", result);
  await page.keyboard.press("Enter");
}

async function askWhatIf(page) {
  // The map is as wide as fits between margins of 80 pixels, and A to `<script>` is its upper left side.
  const { x, y, width, height } = await page.locator("#map").boundingBox();
  const degree = (width - 160) / 4;
  await page.mouse.click(x + width / 2 - degree, y + height / 2 - degree / 2);
  await shows(page, "#details", "A – <script>", "1would move", "0lose a path", "1stay pinned", `A → ${OTHER}`);
  await paints(page, "accent");
  await page.keyboard.press("Escape");
  await paints(page, "accent", false);
}

async function watchFailure(page) {
  await paints(page, "bad", false);
  await send("POST", "topology/events", [{ link: "b-d", up: false }]);
  await shows(page, "#events li", "<script>", "1 moved", "1 held");
  await paints(page, "bad");
  await find(page, "lsp-2", "lsp-2");
  await shows(page, "#details", "held invalid", "<script> → Ddown", "If the P flag released it", `${OTHER} → D`);
  await send("POST", "topology/events", [{ link: "b-d", up: true }]);
  await shows(page, "#details h2", "lsp-2valid");
}

async function seeBackup(page) {
  await send("PUT", "policies/bank", { from: "A", to: "D", circuit: { diversity: "node" } });
  await shows(page, "header", "6LSPs", "Converged");
  await find(page, "bank:working", "bank:working");
  await shows(page, "#details", "bank:protect", `A → ${OTHER}`, "A → <script>");
  await paints(page, "backup");
}

async function readLatency(page) {
  await shows(page, "#percentiles tr", /convergence[\d.]+ [nµm]?s/);
  const [download] = await Promise.all([page.waitForEvent("download"), page.getByText("Download log").click()]);
  assert.match(await readFile(await download.path(), "utf8"), /^Tag=convergence,.*,HIST/m);
}

await withPage(async (page, response) => {
  assert.match(response.headers()["content-security-policy"], /default-src 'none'/);
  await signIn(page);
  await askWhatIf(page);
  await find(page, "<script>", "<script>");
  await shows(page, "#details h2", "<script>up");
  await page.keyboard.press("Tab");
  await page.keyboard.press("Enter");
  await shows(page, "#details", "1would move", "1stay pinned");
  await page.keyboard.press("Escape");
  await watchFailure(page);
  await seeBackup(page);
  await readLatency(page);
  assert.deepEqual([await page.locator("script").count(), await page.locator("img").count()], [1, 1]);

  const ground = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  const light = await ground();
  await page.getByRole("button", { name: "Dark" }).click();
  assert.notEqual(await ground(), light);
  await paints(page, "backup");
});
