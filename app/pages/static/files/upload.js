// From dropped files to a stored network. Every change is tried as a dry run, and only Store stores.

import { Problem, upload, url } from "../api.js";
import { byId, fill, pageData, percent, saveJson } from "../dom.js";
import { attempt, clearProblem, showProblem } from "../problems.js";
import { changesFrom, merged } from "./choices.js";
import { droppedList, grouped, optionsIn, outlineOf } from "./dropped.js";
import { inPagesWords, linkOptions } from "./messages.js";
import { reading } from "./reading.js";

const ROWS_SHOWN = 5;
// Arrow keys change a list at every step.
const SETTLE_MS = 500;

const page = pageData("files-data");
const { network, schema, titles } = page;
const form = byId("files");
const state = { entries: [], options: network?.options ?? {}, terms: { append: true }, account: null, faults: [] };
let controls, running, timer, storeKey;

const isAppend = () => Boolean(network) && state.terms.append && state.entries.every((entry) => entry.part === "breaks");
const takeChoices = () => Object.assign(state, controls?.read());

/** What is shown no longer describes what would be stored. */
function unsettle() {
  clearTimeout(timer);
  running?.abort();
  form.classList.add("unsettled");
  byId("store").hidden = byId("save-account").hidden = true;
  byId("check").hidden = false;
}

function showProgress(sending, thenWords) {
  const [bar, words] = byId("progress").querySelectorAll("progress, [role=status]");
  const onProgress = (share) => {
    if (share < 1) bar.value = share;
    else bar.removeAttribute("value");
    words.textContent = share < 1 ? `${sending}: ${percent(share)}` : thenWords;
  };
  byId("progress").hidden = false;
  onProgress(0);
  return { onProgress, signal: running.signal };
}

function send(query, sending) {
  const body = new FormData();
  for (const { part, files } of state.entries) for (const file of files) body.append(part, file);
  body.append("options", JSON.stringify(network ? changesFrom(network.options, state.options) : state.options));
  if (!network) body.append("name", byId("name").value);
  const { append, ...terms } = state.terms;
  const { set_aside_rows, ...ofAppend } = query;
  if (isAppend()) return upload("POST", `/v1/networks/${network.id}/breaks?${new URLSearchParams(ofAppend)}`, body, sending);
  const path = `/v1/networks${network ? `/${network.id}` : ""}?${new URLSearchParams({ ...query, ...terms })}`;
  return upload(network ? "PUT" : "POST", path, body, sending);
}

/** Gives each new file its likely parts. One that holds several is listed once for each. */
async function guessParts() {
  for (const entry of state.entries.filter((one) => !one.outline)) {
    entry.outline = await outlineOf(entry, entry.part, {}, showProgress(`Sending ${entry.name}`, `Looking at ${entry.name}…`));
    const [part = "", ...more] = entry.outline.parts;
    entry.part = part;
    state.entries.splice(state.entries.indexOf(entry) + 1, 0, ...more.map((other) => ({ ...entry, part: other })));
  }
  showDropped();
  const detail = "Say what this file holds, or remove it.";
  const errors = state.entries.flatMap((entry, at) => (entry.part ? [] : { pointer: `/dropped/${at}`, detail }));
  if (errors.length) throw new Problem({ detail, errors });
}

/** A refusal has no account, so the headers to pick from are asked for apart. */
async function refreshOutlines() {
  for (const entry of state.entries.filter((one) => one.part in schema.properties)) {
    const { sheet, layer, header_line, encoding, separator } = state.options[entry.part] ?? {};
    const options = { [entry.part]: { sheet, layer, header_line, encoding, separator } };
    if (entry.outlinedFor === JSON.stringify(options)) continue;
    const sending = showProgress(`Sending ${entry.name}`, `Looking at ${entry.name}…`);
    entry.outline = await outlineOf(entry, entry.part, options, sending).catch(() => entry.outline);
    sending.signal.throwIfAborted();
    entry.outlinedFor = JSON.stringify(options);
  }
}

async function dryRun() {
  await guessParts();
  try {
    const answer = await send({ dry_run: true, set_aside_rows: ROWS_SHOWN }, showProgress("Sending", "Reading the files…"));
    return isAppend() ? { breaks: answer.appended, warnings: [] } : answer;
  } catch (problem) {
    if (problem.status === 422) await refreshOutlines();
    throw problem;
  }
}

async function check() {
  unsettle();
  clearProblem(form);
  showDropped();
  const own = (running = new AbortController());
  const outcome = await (state.entries.length ? dryRun() : Promise.resolve(null)).catch((problem) => problem);
  if (own === running) byId("progress").hidden = true;
  if (own.signal.aborted) return;
  state.account = outcome instanceof Error ? null : outcome;
  state.faults = outcome?.errors?.map((error) => error.pointer) ?? [];
  storeKey = crypto.getRandomValues(new Uint32Array(4)).join("-");
  show();
  if (outcome instanceof Error) showProblem(form, inPagesWords(outcome));
  linkOptions(form);
}

/** Redraws `target`, and leaves the focus and the open folds where they were. */
function redraw(target, nodes, mark = () => {}) {
  const focused = target.contains(document.activeElement) && document.activeElement;
  const open = [...target.querySelectorAll("[data-fold][open]")].map((fold) => fold.dataset.fold);
  fill(target, nodes);
  mark();
  for (const fold of target.querySelectorAll("[data-fold]")) fold.open = open.includes(fold.dataset.fold);
  if (!focused) return;
  const same = target.querySelector(`[data-pointer="${CSS.escape(focused.dataset.pointer)}"]`);
  target.tabIndex = -1;
  (same ?? target).focus({ preventScroll: true });
}

function showDropped() {
  redraw(byId("dropped"), droppedList(state.entries, titles, () => change(() => {}, SETTLE_MS)));
  form.classList.toggle("started", state.entries.length > 0);
  byId("bar").hidden = !state.entries.length;
  if (network) byId("stored").hidden = state.entries.length > 0;
}

function show() {
  const apply = ({ options }) => change(() => (state.options = merged(state.options, options)));
  controls = state.entries.length ? reading(page, state, apply) : null;
  redraw(byId("reading"), controls?.nodes, () => controls?.read());
  form.classList.remove("unsettled");
  byId("store").hidden = byId("save-account").hidden = !state.account;
  byId("check").hidden = Boolean(state.account);
}

/** Takes what the controls hold, then makes a change of its own, and tries the outcome. */
function change(work, delay = 0) {
  unsettle();
  try {
    takeChoices();
  } catch (problem) {
    return showProblem(form, problem);
  }
  const before = state.options;
  work();
  // The controls show the options as they were, and must not bring them back.
  if (state.options !== before) show();
  unsettle();
  timer = setTimeout(check, delay);
}

async function add(files) {
  const groups = await Promise.all(grouped(files).map(async (group) => ({ ...group, options: await optionsIn(group, schema) })));
  change(() => {
    for (const group of groups) {
      if (group.options) {
        state.options = group.options;
        fill(byId("options-from"), `The options were taken from ${group.name}.`).hidden = false;
      } else state.entries = [...state.entries.filter((entry) => entry.name !== group.name), { ...group, part: "" }];
    }
  });
}

function takePicked() {
  const picked = [...byId("picker").files];
  byId("picker").value = "";
  if (picked.length) add(picked);
}

// On a slow link, files may have been chosen before this script arrived.
takePicked();
byId("picker").addEventListener("change", takePicked);
for (const name of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(name, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    byId("drop").classList.toggle("over", name === "dragover");
    if (name === "drop" && !byId("drop").inert) add([...event.dataTransfer.files]);
  });
}
byId("reading").addEventListener("input", unsettle);
// A filter takes several steps to write, so it waits for Check again.
byId("reading").addEventListener("change", ({ target }) => target.closest(".row") || target.type === "date" || change(() => {}, SETTLE_MS));
byId("stop").addEventListener("click", unsettle);
byId("save-options").addEventListener("click", () => attempt(form, () => saveJson("options.json", takeChoices().options)));
byId("save-account").addEventListener("click", () => saveJson("account.json", state.account));
byId("store").addEventListener("click", () =>
  attempt(form, async () => {
    running = new AbortController();
    const sending = { ...showProgress("Sending", "Storing…"), headers: { "Idempotency-Key": storeKey } };
    // Breaking off now would not keep the network from being stored.
    const hold = (isHeld) => ["drop", "dropped", "reading", "stop"].forEach((id) => (byId(id).inert = isHeld));
    hold(true);
    const stored = await send({}, sending).finally(() => {
      hold(false);
      byId("progress").hidden = true;
    });
    location.assign(url(`/networks/${stored.id}${network ? "/files" : ""}`));
  }),
);
form.addEventListener("submit", (event) => {
  event.preventDefault();
  change(() => {});
});
