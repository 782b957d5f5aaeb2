// The API's messages name options by their paths. On this page an option is a control.

import { asWords, el, fill } from "../dom.js";
import { unfold } from "../problems.js";

const OPTION = /\b(options(?:\.[a-z_]+)+)/;
const KINDS = { columns: " column", units: " unit", records: " date" };

export function inPagesWords(problem) {
  for (const error of problem.errors?.slice(1) ?? []) {
    if (/^\/options\/\w+\/columns\//.test(error.pointer)) error.detail = "Pick the column that holds this.";
  }
  return problem;
}

function linkTo(path, scope) {
  const steps = path.split(".");
  const control = scope.querySelector(`[data-pointer="/${steps.join("/")}"]`);
  if (!control) return path;
  const go = (event) => {
    event.preventDefault();
    unfold(control);
    control.scrollIntoView({ block: "center" });
    (control.querySelector("select, input, button") ?? control).focus({ preventScroll: true });
  };
  const name = control.labels?.[0] ?? control.querySelector(":scope > legend, :scope > summary");
  return el("a", { href: "#reading", title: path, onclick: go }, (name?.textContent ?? asWords(steps.at(-1))) + (KINDS[steps.at(-2)] ?? ""));
}

/** Turns each option that a warning, note or error names into a link to its control. */
export function linkOptions(scope) {
  for (const message of scope.querySelectorAll(".warnings li, .said, .fault, .problem p")) {
    const pieces = (text) => text.split(OPTION).map((piece, at) => (at % 2 ? linkTo(piece, scope) : piece));
    fill(message, [...message.childNodes].map((node) => (node instanceof Text ? pieces(node.data) : node)));
  }
}
