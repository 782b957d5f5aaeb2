// The single controls of a form. Each is { node, read(pointer) }, and reads undefined when it is left blank.
// What cannot be read as its type is sent as text, for the API to refuse in its own words.

import { Problem } from "./api.js";
import { asWords, el, newId, withCode } from "./dom.js";

const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
export const isNumeric = (schema) => ["number", "integer"].includes(schema.type);
export const asNumber = (text) => (NUMBER.test(text) && Number.isFinite(Number(text)) ? Number(text) : text);
export const refuse = (pointer, detail) => {
  throw new Problem({ detail, errors: [{ pointer, detail }] });
};

/** `about` is { label, note, required, nullable, fallback }, where `fallback` is the default. */
export function labelled(control, about, hint, wide = false) {
  const words = [about.note, hint].filter(Boolean).join(" ");
  const note = words && el("p", { class: "note", id: newId() }, withCode(words));
  control.id = newId();
  if (note) control.setAttribute("aria-describedby", note.id);
  if (about.required) control.setAttribute("aria-required", "true");
  return el("div", { class: wide ? "field long" : "field" }, el("label", { for: control.id }, about.label), control, note || null);
}

function field(control, about, value, parse, hint, wide) {
  // Where null is not the default, blank has to mean null, so the default is written out.
  const blank = about.nullable && (about.required || about.fallback != null || value === null) ? null : undefined;
  const shownDefault = value === undefined && about.nullable && control.value;
  return {
    node: labelled(control, about, hint, wide),
    read(pointer) {
      control.dataset.pointer = pointer;
      // A result names the defaults that it rests on, so one must not be sent as the user's own choice.
      if (shownDefault && control.value === shownDefault) return undefined;
      return control.value.trim() === "" ? blank : parse(control.value.trim(), pointer);
    },
  };
}

const startOf = (value, about) => (value === undefined && about.nullable ? about.fallback : value);

function box(value, about, write, type = "text") {
  const fallback = about.nullable || about.fallback == null ? "" : write(about.fallback);
  const start = startOf(value, about);
  return el("input", { type, autocomplete: "off", value: start == null ? "" : write(start), placeholder: fallback || null });
}

/** Text, a number or a date; `kinds` are the schemas that it may match. */
export function scalarField(kinds, value, about) {
  const takesText = kinds.some((kind) => kind.type === "string" && !("const" in kind));
  const words = kinds.filter((kind) => "const" in kind).map((kind) => `Or \`${kind.const}\`.`);
  // An id such as 007 is text.
  const parse = (text) => (!kinds.some(isNumeric) || (takesText && String(asNumber(text)) !== text) ? text : asNumber(text));
  const control = box(value, about, String, kinds[0].format === "date" ? "date" : "text");
  return field(control, about, value, parse, words.join(" "));
}

export function choiceField(choices, labels, value, about) {
  const start = startOf(value, about);
  const name = (choice) => labels?.[choices.indexOf(choice)] ?? asWords(choice);
  const blank = about.fallback != null && !about.nullable ? `${name(about.fallback)} (default)` : "";
  const control = el(
    "select",
    {},
    (!about.required || about.nullable || start === undefined) && el("option", { value: "" }, blank),
    choices.map((choice, at) => el("option", { value: at, selected: choice === start }, name(choice))),
  );
  return { ...field(control, about, value, (at) => choices[at]), control };
}

function numbersIn(text) {
  // 1,000 and 0,5 could each be one number or two, so they are left to be refused.
  const isList = (piece) => piece.split(",").length > 2 && !/^\d{1,3}(,\d{3})+(\.\d*)?$/.test(piece);
  const pieces = text.split(/,?\s+|;|,$/).filter(Boolean);
  return pieces.flatMap((piece) => (isList(piece) ? piece.split(",") : piece)).map(asNumber);
}

/** A list of numbers in one box. With `orOne`, one number stands alone; with `key`, the list is { key: list }. */
export function numbersField(list, value, about, { orOne = false, key } = {}) {
  const write = (given) => [key && typeof given === "object" ? given[key] : given].flat().join(", ");
  const parse = (text) => {
    if (text === "none" && !orOne) return [];
    const numbers = numbersIn(text);
    return orOne && numbers.length === 1 ? numbers[0] : key ? { [key]: numbers } : numbers;
  };
  const { minItems: least, maxItems: most } = list;
  const count = least > 1 ? (least === most ? least : `${least} to ${most}`) : "several";
  const hint = orOne ? `Or ${count} numbers${key ? ` (${key})` : ""}.` : `Numbers with spaces between${about.nullable && !least ? ", or `none`" : ""}.`;
  const control = box(value, about, write);
  if (value?.length === 0 && about.nullable) control.value = "none";
  return field(control, about, value, parse, hint, control.value.length > 24);
}

export function linesField(value, about) {
  const start = startOf(value, about) ?? [];
  const placeholder = (!about.nullable && about.fallback?.join("\n")) || null;
  const rows = Math.min(Math.max(start.length, about.fallback?.length ?? 0, 2), 8);
  const control = el("textarea", { rows, placeholder }, start.join("\n"));
  const parse = (text) => text.split("\n").map((line) => line.trim()).filter(Boolean);
  return field(control, about, value, parse, "One on each line.");
}

/** For a value that has no schema, does not fit its schema, or is too long for a form. */
export function jsonField(value, about) {
  const text = value === undefined ? "" : JSON.stringify(value, null, 1);
  const control = el("textarea", { rows: Math.min(text.split("\n").length + 1, 12), spellcheck: "false" }, text);
  const parse = (written, pointer) => {
    try {
      return JSON.parse(written);
    } catch (error) {
      return refuse(pointer, `${about.label} is not JSON. ${error.message}.`);
    }
  };
  return field(control, about, value, parse, "As JSON.", true);
}
