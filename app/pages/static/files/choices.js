// The controls for how one file is read. They are built from the schema of the upload's options.

import { asWords, counted, el, fill } from "../dom.js";
import { buildForm } from "../form.js";
import { columnsOf, samples, table } from "./account.js";

const POSITION = ["geometry", "x", "y"];
const definition = (schema, { $ref }) => schema.$defs[$ref.split("/").pop()];
const isBlank = (value) => value === "" || (typeof value === "object" && !Object.keys(value ?? {}).length);
export const withoutBlanks = (object) => Object.fromEntries(Object.entries(object).filter(([, value]) => !isBlank(value)));

function select(label, pointer, blank, choices, chosen) {
  const all = [...new Set([...choices, chosen ?? []].flat())];
  const options = all.map((choice) => el("option", { value: choice, selected: choice === chosen }, choice));
  return el("select", { "aria-label": label, "data-pointer": pointer, class: chosen ? "chosen" : null }, el("option", { value: "" }, blank), options);
}

/** Every field beside its column and sample values. `file` is its account, which a refused upload lacks. */
export function columnChoices(schema, part, title, { options, file, headers, faults }) {
  const own = definition(schema, schema.properties[part]).properties;
  const units = own.units ? definition(schema, own.units).properties : {};
  const fields = definition(schema, own.columns).properties;
  const found = columnsOf(file);
  const controls = { columns: {}, units: {} };

  const row = ([field, { title: name, description }]) => {
    const blank = field in found && !options.columns?.[field] ? `${found[field]} (auto)` : file && !(field in found) ? "None" : "Automatic";
    const column = select(`${title}: column for ${name}`, `/options/${part}/columns/${field}`, blank, Object.keys(headers), options.columns?.[field]);
    const shown = el("span", {}, samples(headers[column.value || found[field]]));
    column.addEventListener("change", () => fill(shown, samples(headers[column.value])));
    controls.columns[field] = column;
    let unit = file?.units[field];
    if (field in units) {
      const recognised = unit && !options.units?.[field] ? `${unit} (auto)` : "Automatic";
      unit = select(`${title}: unit of ${name}`, `/options/${part}/units/${field}`, recognised, units[field].anyOf[0].enum, options.units?.[field]);
      controls.units[field] = unit;
    }
    return [[name, el("p", { class: "note" }, description)], column, ...(own.units ? [unit] : []), shown];
  };

  const isFaulted = (field) => faults.some((pointer) => pointer.startsWith(`/options/${part}/`) && pointer.endsWith(`/${field}`));
  const isInUse = ([field]) => field in found || file?.units[field] || options.columns?.[field] || options.units?.[field] || isFaulted(field);
  const headings = ["Field", "Column", ...(own.units ? ["Unit"] : []), "Sample values"];
  const ordered = Object.entries(fields).sort(([one], [other]) => POSITION.includes(one) - POSITION.includes(other));
  const [used, spare] = [isInUse, (field) => !isInUse(field)].map((test) => ordered.filter(test));
  const isRefused = faults.some((pointer) => pointer.split("/").includes(part));
  const contents = Object.entries(headers).map(([header, values]) => [header, samples(values)]);
  const spareNames = spare.map(([, field]) => field.title.toLowerCase()).join(", ");
  const read = (kind) => withoutBlanks(Object.fromEntries(Object.entries(controls[kind]).map(([field, control]) => [field, control.value])));
  return {
    node: el(
      "div",
      { class: "columns" },
      used.length > 0 && table(`${title}: columns`, headings, used.map(row)),
      spare.length > 0 && el("details", { "data-fold": `${part} spare` }, el("summary", {}, `${used.length ? "Other fields" : "Fields"}: ${spareNames}`), table(`${title}: other fields`, headings, spare.map(row))),
      el(
        "details",
        { open: isRefused, "data-fold": !isRefused && `${part} contents` },
        el("summary", {}, `The file’s ${counted(contents.length, "column")}`),
        table(`${title}: every column`, ["Column", "Sample values"], contents),
      ),
    ),
    read: () => ({ columns: read("columns"), units: read("units") }),
  };
}

/** The rest: sheet, date order, filters and so on, with lists wherever the file offers the choices. */
export function otherChoices(schema, part, { options, headers, sheets, layers }) {
  const { columns, units, sheet, layer, ...fields } = definition(schema, schema.properties[part]).properties;
  const { columns: namedColumns, units: namedUnits, ...values } = options;
  const oneOf = (names, ...held) => {
    const all = [...new Set([...names, ...held.filter(Boolean)])];
    return { type: "string", enum: all, labels: all };
  };
  const offered = ({ title, description }, names, held) => (names.length > 1 || held) && { title, description, ...oneOf(names, held) };
  const filter = (name, title) => ({
    ...fields[name],
    title,
    propertyNames: { ...oneOf(Object.keys(headers), ...Object.keys(values[name] ?? {})), title: "Column" },
    additionalProperties: { type: "array", items: { type: "string" }, title: "Values" },
  });
  const separator = { ...fields.separator, anyOf: undefined, type: "string", enum: [",", ";", "\t", "|"], labels: ["Comma", "Semicolon", "Tab", "Bar"] };
  const decimal_mark = { ...fields.decimal_mark, anyOf: undefined, type: "string", enum: [".", ","], labels: ["Point", "Comma"] };
  const all = {
    sheet: offered(sheet, sheets, values.sheet),
    layer: offered(layer, layers, values.layer),
    date_order: fields.date_order,
    ...fields,
    crs: { ...fields.crs, title: "Coordinate system" },
    ...(fields.materials && { materials: { ...fields.materials, propertyNames: { title: "Your spelling" }, additionalProperties: { type: "string", title: "Means" } } }),
    separator,
    decimal_mark,
    keep: filter("keep", "Rows to keep"),
    drop: filter("drop", "Rows to drop"),
  };
  const properties = Object.fromEntries(Object.entries(all).filter(([, field]) => field));
  const form = buildForm({ $defs: schema.$defs, properties }, values);
  for (const blank of form.node.querySelectorAll(":scope > .field option[value='']")) blank.textContent = "Automatic";
  const given = Object.keys(withoutBlanks(values)).map((name) => (all[name]?.title ?? asWords(name)).toLowerCase());
  const summary = `${all.sheet ? "Sheet" : all.layer ? "Layer" : "Format"}, dates and filters${given.length ? ` (set: ${given.join(", ")})` : ""}`;
  return {
    node: el("details", { class: "others", "data-fold": `${part} others` }, el("summary", {}, summary), form.node),
    read: () => form.read(`/options/${part}`),
  };
}

/** The options that belong to no one file. */
export function generalChoices(schema, options) {
  const { from, to } = definition(schema, schema.properties.records).properties;
  const { estimate_missing } = schema.properties;
  const properties = {
    records: {
      title: "The days that the break log covers",
      description: "An end that is left blank is inferred from the log.",
      type: "object",
      properties: { from: { ...from, description: undefined }, to: { ...to, description: undefined } },
    },
    estimate_missing,
  };
  const form = buildForm({ properties, required: ["records"] }, { records: options.records, estimate_missing: options.estimate_missing });
  return { node: el("section", { class: "part general" }, el("h2", {}, "Records and estimates"), form.node), read: () => form.read("/options") };
}

/** As a suggestion asks: laid over the options, with lists joined. */
export function merged(base, added) {
  if (Array.isArray(base) && Array.isArray(added)) return [...new Set([...base, ...added])];
  if (![base, added].every((one) => one && typeof one === "object")) return added;
  return { ...base, ...Object.fromEntries(Object.entries(added).map(([name, value]) => [name, merged(base[name], value)])) };
}

/** What must be sent to turn a network's own options into these. An option that is sent replaces its own whole. */
export function changesFrom(stored, options) {
  const section = (before, after) => {
    const names = Object.keys({ ...before, ...after }).filter((name) => !isSame(before[name], after[name]));
    const blank = (old) => (Array.isArray(old) ? [] : typeof old === "object" ? {} : null);
    return Object.fromEntries(names.map((name) => [name, after[name] ?? blank(before[name])]));
  };
  const { estimate_missing, ...sections } = { ...stored, ...options };
  const changes = Object.keys(sections).map((name) => [name, section(stored[name] ?? {}, options[name] ?? {})]);
  return withoutBlanks({ ...Object.fromEntries(changes), estimate_missing: options.estimate_missing ?? (estimate_missing === false || "") });
}

function isSame(one, other) {
  if (isBlank(one ?? "") && isBlank(other ?? "")) return true;
  if (![one, other].every((each) => each && typeof each === "object")) return String(one) === String(other);
  return Object.keys({ ...one, ...other }).every((name) => isSame(one[name], other[name]));
}
