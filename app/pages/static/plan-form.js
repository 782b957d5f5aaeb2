// The form of a renewal plan. It starts from a request, and keeps whatever of it the form does not show.

import { api, url } from "./api.js";
import { byId, counted, el, fill, number, pageData } from "./dom.js";
import { onSubmit } from "./problems.js";

const MOST_YEARS = 50;
const MOST_RULES_SHOWN = 60;
const form = byId("plan-form");
const controls = () => [...form.querySelectorAll(":is(input, select)[data-pointer^='/input/']")];
const pathOf = (control) => control.dataset.pointer.split("/").slice(2);
/** By pipe: "forbid", "force", or the year in which it is forced. */
const rules = new Map();

export function setRule(pipeIds, rule) {
  for (const id of pipeIds) rule ? rules.set(id, rule) : rules.delete(id);
  const words = (one) => ({ force: "Forced", forbid: "Forbidden" })[one] ?? `Forced in ${one}`;
  const groups = [...Map.groupBy(rules.keys(), (id) => rules.get(id))].map(([one, ids]) => {
    const lift = (lifted, label, text) =>
      el("button", { type: "button", class: "small", "aria-label": label, onclick: () => release(lifted) }, text);
    return el(
      "div",
      { class: "rule" },
      el("b", {}, words(one)),
      ids.slice(0, MOST_RULES_SHOWN).map((id) => lift([id], `Release ${id}`, `${id} ×`)),
      ids.length > MOST_RULES_SHOWN && `and ${number(ids.length - MOST_RULES_SHOWN)} more`,
      ids.length > 1 && lift(ids, `Release all: ${words(one)}`, "Release all"),
    );
  });
  fill(byId("plan-rules"), el("legend", {}, "Forced and forbidden pipes"), groups).hidden = !rules.size;
}

function release(pipeIds) {
  setRule(pipeIds, null);
  (byId("plan-rules").querySelector("button") ?? byId("plan-label")).focus();
}

function load(given) {
  const budgets = Array.isArray(given.budget_per_year) ? given.budget_per_year : null;
  const values = budgets ? { ...given, budget_per_year: null, years: budgets.length } : given;
  for (const control of controls()) {
    const value = pathOf(control).reduce((inner, name) => inner?.[name], values);
    if (control.type === "checkbox") control.checked = Boolean(value);
    else if (value === "next") control.value = control.dataset.next;
    else if (value != null) control.value = "percent" in control.dataset ? +(100 * value).toPrecision(12) : value;
    if (control.selectedIndex < 0) control.selectedIndex = 0;
  }
  byId("plan-projects").checked = Boolean(given.projects);
  byId("plan-aim").value = budgets ? "yearly" : given.target_breaks_per_year == null ? "level" : "target";
  for (const id of given.force ?? []) rules.set(id, "force");
  for (const [id, year] of Object.entries(given.force_in_year ?? {})) rules.set(id, year);
  setRule(given.forbid ?? [], "forbid");
  arrange(budgets ?? []);
}

/** Shows the fields that the choices so far call for. */
function arrange(budgets = []) {
  const aim = byId("plan-aim").value;
  const yearly = byId("plan-yearly");
  const years = aim === "yearly" ? Math.min(+(byId("plan-years").value || byId("plan-years").placeholder), MOST_YEARS) : 0;
  for (let at = yearly.children.length; at < years; at++) {
    const value = budgets[at] ?? yearly.lastChild?.lastChild.value ?? byId("plan-budget_per_year").value;
    const input = el("input", { type: "number", id: `plan-year-${at}`, min: 0, step: "any", required: true, value });
    yearly.append(el("div", { class: "field" }, el("label", { for: input.id }), input));
  }
  const start = byId("plan-start_year").value;
  [...yearly.children].forEach((field, at) => {
    field.firstChild.textContent = start ? `Budget in ${+start + at}` : `Budget in year ${at + 1}`;
    field.hidden = at >= years;
  });
  for (const part of form.querySelectorAll("[data-aim]")) part.hidden = part.dataset.aim !== aim;
  for (const part of form.querySelectorAll("[data-with-projects]")) part.hidden = !byId("plan-projects").checked;
  for (const input of form.querySelectorAll(".field input")) input.disabled = Boolean(input.closest(".fields [hidden], .fields[hidden]"));
  const budget = byId("plan-budget_per_year");
  const note = byId(`${budget.id}-note`);
  note.dataset.usual ??= note.textContent;
  note.textContent = budget.value ? `${number(+budget.value, 2)} a year, in today’s money.` : note.dataset.usual;
}

function valueOf(control) {
  if (control.disabled || control.value === "") return undefined;
  if (control.type === "checkbox") return control.checked || undefined;
  if (control.type !== "number") return control.value;
  return "percent" in control.dataset ? +(control.value / 100).toPrecision(12) : +control.value;
}

function requested(given) {
  const input = structuredClone(given);
  for (const control of controls()) {
    const [name, inner] = pathOf(control);
    if (inner) input[name] = { ...input[name], [inner]: valueOf(control) };
    else input[name] = valueOf(control);
  }
  if (!byId("plan-projects").checked) delete input.projects;
  if (byId("plan-discount-rate")) input.discount = input.discount.rate == null ? undefined : { ...input.discount, model: "constant" };
  if (input.consequence_column !== given.consequence_column) delete input.consequence_factors;
  if (byId("plan-aim").value === "yearly") {
    input.budget_per_year = [...byId("plan-yearly").querySelectorAll("input:enabled")].map(valueOf);
  }
  const having = (test) => [...rules].filter(([, rule]) => test(rule));
  input.force = having((rule) => rule === "force").map(([id]) => id);
  input.forbid = having((rule) => rule === "forbid").map(([id]) => id);
  input.force_in_year = Object.fromEntries(having(Number.isInteger));
  return input;
}

function usualName({ budget_per_year: budget, target_breaks_per_year: target }) {
  const total = [budget].flat().reduce((sum, one) => sum + one, 0);
  const money = Array.isArray(budget) ? `${number(total)} over ${budget.length} years` : `${number(total)} a year`;
  const ruled = rules.size ? `, ${counted(rules.size, "pipe")} forced or forbidden` : "";
  return (budget === undefined ? `At most ${number(target, 2)} breaks a year` : money) + ruled;
}

if (form) {
  const given = pageData("given");
  load(given);
  // A plan that came to nothing hands on its name, unless that only told its budget.
  const name = byId("plan-label");
  if (name.value && name.value === usualName(given)) name.value = "";
  form.addEventListener("input", () => arrange());
  onSubmit(form, async () => {
    const input = requested(given);
    const label = name.value.trim() || usualName(input);
    const job = await api("POST", "/v1/jobs", { kind: "renewal-plan", input, label });
    const { against } = form.dataset;
    location.assign(url(`/plans/${job.id}${against ? `?against=${against}` : ""}`));
  });
}
