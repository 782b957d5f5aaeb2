// Showing a refusal: each error at the field whose data-pointer it names, and the rest in a box.

import { Problem, here, url } from "./api.js";
import { byId, el, fill, newId } from "./dom.js";

const CONTROLS = "input, select, textarea";
const boxOf = (scope) => scope.querySelector(".problem[role=alert]") ?? byId("problem");

export function clearProblem(scope) {
  boxOf(scope).hidden = true;
  for (const fault of scope.querySelectorAll(".fault")) fault.remove();
  for (const control of scope.querySelectorAll("[aria-errormessage]")) {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-errormessage");
  }
}

/** The field that the pointer names, or the nearest that holds it. */
function placeOf(scope, pointer) {
  for (let path = pointer; path; path = path.slice(0, path.lastIndexOf("/"))) {
    const place = scope.querySelector(`[data-pointer="${CSS.escape(path)}"]`);
    if (place) return place;
  }
  return null;
}

export function unfold(element) {
  for (let fold = element.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
}

function mark(place, detail) {
  const fault = el("p", { class: "fault", id: newId(), role: "alert", tabindex: -1 }, detail);
  if (place.matches(CONTROLS)) {
    place.after(fault);
    place.setAttribute("aria-invalid", "true");
    place.setAttribute("aria-errormessage", fault.id);
  } else if (place.firstElementChild) place.firstElementChild.after(fault);
  else place.append(fault);
  unfold(fault);
  return place.matches(CONTROLS) ? place : fault;
}

export function showProblem(scope, problem) {
  if (problem.name === "AbortError") return;
  if (!(problem instanceof Problem)) throw problem;
  clearProblem(scope);
  const marked = [];
  const loose = [];
  for (const { pointer, detail } of problem.errors) {
    const place = placeOf(scope, pointer);
    if (place) marked.push(mark(place, detail));
    else loose.push(el("p", {}, detail));
  }
  if (problem.status === 500 && problem.body.request_id) loose.push(el("p", {}, "Request ", el("code", {}, problem.body.request_id)));
  if (problem.status === 401 && document.documentElement.dataset.token) {
    const href = url(`/sign-in?${new URLSearchParams({ next: here() + location.search })}`);
    loose.push(el("p", {}, el("a", { href }, "Sign in again")));
  }
  const box = fill(boxOf(scope), loose);
  box.hidden = !loose.length;
  const first = marked.find((control) => control.ariaInvalid) ?? marked[0];
  first?.focus({ preventScroll: true });
  (first ?? box).scrollIntoView({ block: first ? "center" : "nearest" });
}

/** Runs `work` unless it is already running, and shows its refusal within `scope`. */
export async function attempt(scope, work) {
  if (scope.ariaBusy === "true") return;
  clearProblem(scope);
  scope.ariaBusy = "true";
  try {
    await work();
  } catch (problem) {
    showProblem(scope, problem);
  } finally {
    scope.ariaBusy = null;
  }
}

export function onSubmit(form, work) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    attempt(form, () => work(event));
  });
}
