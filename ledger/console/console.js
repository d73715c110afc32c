// Keeps a page current: fetches it again, and replaces each element marked data-live.
"use strict";

const pause = 1000 * Number(document.currentScript.dataset.seconds);
const PATIENCE = 10000;
const stale = document.getElementById("stale");
let selected = 0;
document.addEventListener("selectionchange", () => (selected = Date.now()));

function isInUse(region) {
  const selection = getSelection();
  const isSelected = !selection.isCollapsed && selection.containsNode(region, true);
  const fields = [...region.querySelectorAll("input, select, textarea")];
  // Selected text is spared only for a while: a forgotten selection must not hide a new call.
  return fields.includes(document.activeElement) || (isSelected && Date.now() - selected < 10000);
}

function show(page) {
  document.title = page.title;
  for (const region of document.querySelectorAll("[data-live]")) {
    const fresh = page.getElementById(region.id);
    if (!fresh || fresh.isEqualNode(region) || isInUse(region)) continue;
    const focused = region.contains(document.activeElement) && document.activeElement.href;
    region.replaceWith(fresh);
    [...fresh.querySelectorAll("a")].find((a) => a.href === focused)?.focus({ preventScroll: true });
  }
}

function warn(cause, advice) {
  const heard = document.getElementById("now").dataset.time; // the ledger's clock, in Chicago
  const words = `${cause} This page is as it was at ${heard}. ${advice}`;
  if (stale.textContent !== words) stale.textContent = words; // a screen reader says it once
  stale.hidden = false;
}

async function refresh() {
  try {
    // The header tells the console that nobody need be at the screen, so the session still ages.
    const options = { headers: { "X-Refresh": "1" }, signal: AbortSignal.timeout(PATIENCE) };
    const reply = await fetch(location.href, options);
    if (reply.status === 401) return warn("The session has ended.", "Reload to sign in again.");
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    if (!reply.ok || !page.querySelector("main [data-live]")) throw new Error(reply.statusText);
    show(page);
    stale.hidden = true;
  } catch {
    warn("The server is not answering.", "Trying again.");
  }
  setTimeout(refresh, pause);
}

setTimeout(refresh, pause);
