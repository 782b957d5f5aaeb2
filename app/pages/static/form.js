// A form from a JSON Schema. Every part is { node, read(pointer) }; reading also marks each field with its
// pointer, so that an error finds its field after rows have been added or removed.

import { asWords, el, fill, withCode } from "./dom.js";
import { choiceField, isNumeric, jsonField, linesField, numbersField, refuse, scalarField } from "./fields.js";

const MOST_ROWS = 60;
const SCALARS = ["string", "number", "integer"];
let definitions = {};

export function buildForm(schema, values) {
  definitions = { ...definitions, ...schema.$defs };
  const parts = properties(schema, values ?? {});
  return { node: el("div", { class: "fields" }, nodesOf(parts)), read: (pointer) => readAll(parts, pointer) };
}

const resolved = ({ $ref, ...own }) => ($ref ? { ...definitions[$ref.split("/").pop()], ...own } : own);
const under = (pointer, key) => `${pointer}/${String(key).replaceAll("~", "~0").replaceAll("/", "~1")}`;
const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
const isNumberList = (schema) => schema.type === "array" && isNumeric(resolved(schema.items ?? {}));
const isLines = (schema) => schema.items?.type === "string" && !schema.items.enum;
const changed = (node) => node.dispatchEvent(new Event("input", { bubbles: true }));

/** The schemas that a value may match, with unions opened unless a field tells their members apart. */
function kindsOf(schema) {
  const own = resolved(schema);
  const members = own.anyOf ?? own.oneOf;
  return members && !own.discriminator ? members.flatMap(kindsOf) : [own];
}

/** Whether the controls can hold the value. What they cannot hold must not be dropped unseen. */
function fits(kind, value) {
  if (kind.discriminator) return value?.[kind.discriminator.propertyName] in kind.discriminator.mapping;
  if (kind.properties) return isObject(value) && Object.keys(value).every((key) => key in kind.properties);
  if (kind.type === "object") return isObject(value) && Object.keys(value).length <= MOST_ROWS;
  if (isLines(kind)) return Array.isArray(value) && value.length > 0 && value.every((line) => /^\S(.*\S)?$/.test(line));
  if (kind.type === "array") return Array.isArray(value) && (value.length <= MOST_ROWS || isNumberList(kind));
  return kind.enum ? kind.enum.includes(value) : typeof value !== "object";
}

function build(schema, value, label, required) {
  const all = kindsOf(schema);
  const kinds = all.filter((kind) => kind.type !== "null");
  const [kind] = kinds;
  const about = { label, required, note: schema.description, fallback: schema.default, nullable: kinds.length < all.length };
  const isHeld = value === null ? about.nullable : value === undefined || kinds.some((each) => fits(each, value));
  if (!isHeld) return jsonField(value, about);
  if (kinds.length > 1) return oneOfSeveral(kinds, value, about);
  if (kind.discriminator) return tagged(kind, value, about);
  if (kind.enum || "const" in kind) return choiceField(kind.enum ?? [kind.const], kind.labels, value, about);
  if (kind.type === "boolean") return choiceField([true, false], ["Yes", "No"], value, about);
  if (SCALARS.includes(kind.type)) return scalarField(kinds, value, about);
  if (kind.properties) return record(kind, value, about);
  if (kind.type === "object") return mapping(kind, value, about);
  if (isNumberList(kind)) return numbersField(kind, value, about);
  if (isLines(kind)) return linesField(value, about);
  return kind.items ? list(kind, value, about) : jsonField(value, about);
}

function properties(kind, value, leftOut) {
  const required = (name) => kind.required?.includes(name) ?? false;
  return Object.entries(kind.properties)
    .filter(([name]) => name !== leftOut)
    .map(([name, schema]) => [name, build(schema, value[name], schema.title ?? asWords(name), required(name))]);
}

/** Single fields come first, then groups, and last what is folded away. */
function nodesOf(parts) {
  const order = (node) => ["DIV", "FIELDSET", "DETAILS"].indexOf(node.tagName);
  return parts.map(([, part]) => part.node).sort((one, other) => order(one) - order(other));
}

function readAll(parts, pointer) {
  const entries = parts.map(([name, part]) => [name, part.read(under(pointer, name))]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

/** A titled group, which is folded away while it is optional and empty. */
function group(about, isOpen, children, read) {
  const note = about.note && el("p", { class: "note" }, withCode(about.note));
  const node = isOpen
    ? el("fieldset", { class: "group" }, el("legend", {}, about.label), note, children)
    : el("details", { class: "group" }, el("summary", {}, about.label), note, children);
  return { node, read: (pointer) => read((node.dataset.pointer = pointer)) };
}

function record(kind, value, about) {
  const parts = properties(kind, value ?? {});
  const fields = el("div", { class: "fields" }, nodesOf(parts));
  const isGiven = value != null;
  // An optional group that takes null is a switch: even with every field blank, it turns something on.
  const use = about.nullable && el("input", { type: "checkbox", checked: isGiven });
  if (use) fields.addEventListener("input", () => (use.checked = true));
  const children = [use && el("label", { class: "switch" }, use, ` Use ${about.label.toLowerCase()}`), fields];
  return group(about, about.required || isGiven, children, (pointer) => {
    if (use && !use.checked) return about.required || about.fallback || value === null ? null : undefined;
    const given = readAll(parts, pointer);
    return use || about.required || Object.keys(given).length ? given : undefined;
  });
}

/** A union whose members are told apart by one field. Values that two members share survive a change. */
function tagged(kind, value, about) {
  const { propertyName: tag, mapping: members } = kind.discriminator;
  const start = (value === undefined ? about.fallback : value) ?? {};
  const required = !about.nullable && (about.required || about.fallback != null);
  const choice = choiceField(Object.keys(members), null, start[tag], { label: asWords(tag), required });
  const fields = el("div", { class: "fields" }, choice.node);
  let parts = [];
  const show = (values) => {
    const chosen = members[choice.read("")];
    for (const [, part] of parts) part.node.remove();
    parts = chosen ? properties(resolved({ $ref: chosen }), values, tag) : [];
    fields.append(...nodesOf(parts));
  };
  choice.control.addEventListener("change", () => show(readAll(parts, "")));
  show(start);
  let isDefault = value === undefined && about.fallback != null;
  fields.addEventListener("input", () => (isDefault = false));
  return group(about, about.required || value != null, fields, (pointer) => {
    const given = readAll([[tag, choice], ...parts], pointer);
    if (isDefault) return undefined;
    if (tag in given || required) return given;
    return about.nullable && (about.required || about.fallback || value !== undefined) ? null : undefined;
  });
}

function oneOfSeveral(kinds, value, about) {
  const others = kinds.filter((kind) => !SCALARS.includes(kind.type));
  if (!others.length) return scalarField(kinds, value, about);
  if (kinds.length === 2 && kinds.some(isNumeric)) {
    const [[key, inner] = [], ...more] = Object.entries(others[0].properties ?? {});
    if (isNumberList(others[0])) return numbersField(others[0], value, about, { orOne: true });
    if (inner && !more.length && isNumberList(inner)) return numbersField(inner, value, about, { orOne: true, key });
  }
  const names = kinds.map((kind) => (kind.type === "array" ? "Several" : kind.discriminator ? "One" : asWords(kind.title ?? kind.type)));
  const start = value == null ? undefined : kinds.find((kind) => fits(kind, value));
  const choice = choiceField(kinds, names, start, { label: "Given as", required: about.required });
  const holder = el("div", { class: "fields" }, choice.node);
  let part;
  const show = (given) => {
    const kind = choice.read("");
    part?.node.remove();
    part = kind && build({ ...kind, description: undefined }, given, about.label, true);
    if (part) holder.append(part.node);
  };
  choice.control.addEventListener("change", () => show());
  show(value);
  return group(about, about.required || value != null, holder, (pointer) => (part ? part.read(pointer) : about.nullable && value !== undefined ? null : undefined));
}

/** Rows that can be added and removed. `make` gives a row's part from its value. */
function rows(about, given, make, read) {
  const values = given ?? [];
  const parts = [];
  const holder = el("div", { class: "rows" });
  const add = (value) => {
    const part = make(value, parts.length);
    const remove = () => {
      parts.splice(parts.indexOf(part), 1);
      row.remove();
      parts.forEach((each, at) => each.renumber?.(at));
      adder.focus();
      changed(holder);
    };
    const button = el("button", { type: "button", class: "link remove", onclick: remove }, "Remove");
    const row = el("div", { class: "row" }, part.node, button);
    parts.push(part);
    holder.append(row);
    return row;
  };
  const addBlank = () => {
    add().querySelector("input, select, textarea")?.focus();
    changed(holder);
  };
  const adder = el("button", { type: "button", class: "small", onclick: addBlank }, `Add to ${about.label.toLowerCase()}`);
  values.forEach(add);
  return group(about, about.required || values.length > 0, [holder, adder], (pointer) =>
    parts.length || about.required || (given && !about.nullable) ? read(parts, pointer) : undefined,
  );
}

function list(kind, value, about) {
  const label = (at) => `${about.label.replace(/(?<=ss)es$|(?<!s)s$/, "")} ${at + 1}`;
  const make = (item, at) => {
    const part = build(kind.items, item, label(at), true);
    return { ...part, renumber: (place) => fill(part.node.querySelector("legend, label"), label(place)) };
  };
  return rows(about, value, make, (parts, pointer) => parts.map((part, at) => part.read(under(pointer, at)) ?? null));
}

function mapping(kind, value, about) {
  const names = { type: "string", ...kind.propertyNames };
  const items = isObject(kind.additionalProperties) ? kind.additionalProperties : {};
  const make = ([name, item] = []) => {
    const key = build(names, name, names.title ?? "Name", true);
    const part = build(items, item, items.title ?? "Value", true);
    return { node: el("div", { class: "fields" }, key.node, part.node), key, part };
  };
  return rows(about, value && Object.entries(value), make, (parts, pointer) => {
    const given = new Map();
    parts.forEach(({ key, part }, at) => {
      const place = `${pointer}/name of row ${at}`;
      const name = key.read(place);
      if (name === undefined) refuse(place, "Give this row a name, or remove it.");
      if (given.has(name)) refuse(place, `“${name}” is given twice. Remove one of the two.`);
      given.set(name, part.read(under(pointer, name)) ?? null);
    });
    return Object.fromEntries(given);
  });
}
