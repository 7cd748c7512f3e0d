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

/** A drain leaves the link up, so only the question that is sent tells it from a failure here. */
async function askAboutDrains(page) {
  for (const [text, parts] of [["a-b", { links: ["a-b"] }], ["<script>", { routers: ["<script>"] }]]) {
    await find(page, text, "<script>");
    const drain = page.getByRole("button", { name: "What if it is drained?" });
    await drain.waitFor();
    const [request] = await Promise.all([page.waitForRequest(/what-if/), drain.press("Enter")]);
    assert.deepEqual(request.postDataJSON(), { drain: parts });
    await shows(page, "#details", "If it were drained", "1would move", "1stay pinned", "What if it fails?");
    await paints(page, "warn");
  }
}

async function sweep(page) {
  // Four links are swept at once, so the page is first told of a sweep that is halfway.
  const halfway = { state: "running", topology_version: 1, lsps: 2, done: 2, total: 4, ranking: [] };
  const looks = /what-if\/sweep\?/;
  await page.route(looks, (route) => route.fulfill({ json: halfway }));
  await page.keyboard.press("Escape");
  await page.getByRole("button", { name: "Rank the worst" }).press("Enter");
  await page.locator('progress[value="2"][max="4"]').waitFor();
  await page.unroute(looks);
  await shows(page, "#details", "done", "4 of 4 links tried", "A – <script>1 held1 moved", "<script> – D1 held1 moved");
  assert.equal(await page.locator("#details section button").count(), 2);
  await paints(page, "bad");
  await page.locator("#details section button").first().press("Enter");
  await shows(page, "#details", "If it failed", "1would move", "1stay pinned");
}

async function searchForLsps(page) {
  await page.locator("#query").fill("lsp-");
  await shows(page, "#details", "Nothing is called lsp-.", "its whole name");
  await page.locator("#query").fill("D");
  await shows(page, "#details section", "LSPs from or to D", "lsp-1", "lsp-2");
}

async function watchFailure(page) {
  await paints(page, "bad", false);
  await find(page, "b-d", "<script> – D");
  await shows(page, "#details", "<script> – Dup", "Held on a broken pathlsp-2");
  await send("POST", "topology/events", [{ link: "b-d", up: false }]);
  await shows(page, "#details h2", "<script> – Ddown");
  await page.keyboard.press("Escape");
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
  await askAboutDrains(page);
  await sweep(page);
  await searchForLsps(page);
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
