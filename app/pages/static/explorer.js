// A map with a table beside it. The address says what is chosen, and the server draws all but the map.

import { here, request } from "./api.js";
import { byId, el, pageData } from "./dom.js";
import { NetworkMap } from "./map.js";
import { clearProblem, showProblem } from "./problems.js";

const SELECTION = ["pipe", "along", "valve", "project", "segment"];
const TYPING_PAUSE_MS = 300;
const main = byId("main");
const announcer = el("p", { class: "unseen", role: "status" });
let map;
let loading;
let typing;
let opener;
let shown = location.search;

const selectionOf = (search) => ["pipe", "valve", "project"].map((name) => new URLSearchParams(search).get(name)).join();
const listOf = (search) => ["view", "search", "sort", "start"].map((name) => new URLSearchParams(search).get(name)).join();
let scrolled = 0;

/** Redraws the page as at another query. "drawn" is then sent to the document. */
export async function go(search, { reveal = false, record = "pushState" } = {}) {
  clearTimeout(typing);
  loading?.abort();
  const { signal } = (loading = new AbortController());
  byId("side").ariaBusy = "true";
  try {
    const response = await request("GET", here() + search, undefined, { signal, headers: { "Only-Regions": "true" } });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    // Such as the sign-in page.
    if (!page.getElementById("side")) return location.assign(search);
    if (record) history[record](null, "", search || "?");
    swap(page, search);
    map?.show(pageData("scene"), reveal);
  } catch (problem) {
    if (signal.aborted) return;
    byId("side").ariaBusy = null;
    showProblem(main, problem);
  }
}

function swap(page, search) {
  const focused = document.activeElement;
  const { selectionStart, selectionEnd } = focused;
  if (byId("rows").offsetParent) scrolled = byId("rows").scrollTop;
  clearProblem(main);
  for (const region of document.querySelectorAll("[data-region]")) region.replaceWith(page.getElementById(region.id));
  const json = "footer a[href*='/v1/']";
  document.querySelector(json).href = page.querySelector(json).getAttribute("href");
  if (listOf(search) !== listOf(shown) && selectionOf(search) === selectionOf(shown)) scrolled = 0;
  byId("rows").scrollTop = scrolled;

  const card = byId("card-title");
  const opened = card && selectionOf(search) !== selectionOf(shown);
  if (opened && focused.id.startsWith("row-")) opener = focused.id;
  if (focused.id === "search") {
    // What was typed while the answer was on its way is kept.
    byId("search").value = focused.value;
    byId("search").focus();
    byId("search").setSelectionRange(selectionStart, selectionEnd);
  } else if (!focused.isConnected) {
    const next = opened ? card : (byId(focused.id === "close-card" ? opener : focused.id) ?? card ?? byId("rows"));
    next.focus({ preventScroll: !opened });
  }
  announcer.textContent = (opened ? card : byId("count")).textContent;
  shown = search;
  document.dispatchEvent(new Event("drawn"));
}

function choose(hit) {
  const query = new URLSearchParams(location.search);
  if (!hit && !byId("card-title")) return;
  for (const name of SELECTION) query.delete(name);
  if (hit) query.set(hit.feature, hit.id);
  if (hit?.along != null) query.set("along", hit.along);
  go(`?${query}`);
}

const searchOf = (form) => `?${new URLSearchParams([...new FormData(form)].filter(([, value]) => value))}`;

export function explore() {
  main.append(announcer);
  document.addEventListener("click", (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    const row = getSelection().isCollapsed && event.target.closest("#rows tbody tr");
    const link = event.target.closest("a[data-swap]") ?? (row && row.querySelector("a"));
    if (!link) return;
    event.preventDefault();
    link.focus({ preventScroll: true });
    go(link.search, { reveal: "reveal" in link.dataset });
  });
  document.addEventListener("submit", (event) => {
    if (!event.target.matches("[data-swap]")) return;
    event.preventDefault();
    go(searchOf(event.target));
  });
  document.addEventListener("input", ({ target }) => {
    if (target.id !== "search") return;
    clearTimeout(typing);
    typing = setTimeout(() => go(searchOf(byId("search").form), { record: "replaceState" }), TYPING_PAUSE_MS);
  });
  document.addEventListener("keydown", ({ key }) => key === "Escape" && byId("close-card")?.click());
  addEventListener("popstate", () => location.search !== shown && go(location.search, { record: null, reveal: true }));
  if (byId("map")) {
    map = new NetworkMap(byId("map"), choose);
    map.show(pageData("scene"), true);
  }
}
