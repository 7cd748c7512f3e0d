// Requests to the server, and the token that it may want.

import { byId } from "./dom.js";

const TOKEN = "signalbox-token";

/** @type {Promise<void> | undefined} */
let asking;

/** All the requests that were refused wait for one answer. @param {boolean} wasWrong */
function askForToken(wasWrong) {
  asking ??= new Promise((resolve) => {
    const [dialog, input] = [byId("login", HTMLDialogElement), byId("token", HTMLInputElement)];
    byId("refusal", HTMLElement).textContent = wasWrong ? "The server refused that token." : "";
    dialog.onclose = () => {
      sessionStorage.setItem(TOKEN, input.validity.valid ? input.value : "");
      [input.value, asking] = ["", undefined];
      resolve();
    };
    dialog.showModal();
  });
  return asking;
}

/** Paths are relative, so the page also works below a proxy's prefix. @param {string} path @param {RequestInit} init */
export async function request(path, init = {}) {
  for (;;) {
    const token = sessionStorage.getItem(TOKEN);
    const headers = new Headers(init.headers);
    if (token) headers.set("Authorization", `Bearer ${token}`);
    const response = await fetch(`v1/${path}`, { ...init, headers, cache: "no-store" });
    if (response.ok) return response;
    if (response.status !== 401) {
      const refusal = await response.json().catch(() => ({}));
      throw new Error(refusal.error ?? `the server answered ${response.status}`);
    }
    if (token === sessionStorage.getItem(TOKEN)) await askForToken(Boolean(token));
  }
}

/** @param {string} path @param {Record<string, string | number>} [query] */
export async function get(path, query) {
  const pairs = Object.entries(query ?? {}).map(([name, value]) => [name, String(value)]);
  return (await request(query ? `${path}?${new URLSearchParams(pairs)}` : path)).json();
}

/** @param {string} path @param {unknown} [body] */
export async function post(path, body) {
  const headers = { "Content-Type": "application/json" };
  return (await request(path, { method: "POST", headers, body: JSON.stringify(body) })).json();
}

/** The data of server-sent events. `EventSource` cannot send a token. @param {Response} response */
export async function* messages(response) {
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let chunk = await reader?.read(); chunk?.value !== undefined; chunk = await reader?.read()) {
    const lines = (rest + chunk.value).split("\n");
    rest = lines.pop() ?? "";
    for (const line of lines) if (line.startsWith("data:")) yield JSON.parse(line.slice("data:".length));
  }
}

/** @param {number} milliseconds */
export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
