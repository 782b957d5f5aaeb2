// The files that have been dropped, and the part of the upload that each is sent as.

import { upload } from "../api.js";
import { asWords, el, number } from "../dom.js";
import { table } from "./account.js";

const SHAPEFILE_PIECE = /\.(shp|shx|dbf|prj|cpg|sbn|sbx|qix|qmd|shp\.xml)$/i;
const TEXT_TO_LOOK_AT = 2 ** 20;

/** Each is { name, files }: one file, or the pieces of one shapefile. */
export function grouped(files) {
  const groups = new Map();
  for (const file of files) {
    const name = file.name.replace(SHAPEFILE_PIECE, ".shp");
    groups.set(name, [...(groups.get(name) ?? []), file]);
  }
  return [...groups].map(([name, pieces]) => ({ name: pieces.length > 1 ? name : pieces[0].name, files: pieces }));
}

/** The options that the file holds, if it is such a file. */
export async function optionsIn({ files: [file] }, schema) {
  if (!/\.json$/i.test(file.name) || file.size > TEXT_TO_LOOK_AT) return null;
  try {
    const options = JSON.parse(await file.text());
    const isOption = ([name, value]) => name in schema.properties && value !== null && !Array.isArray(value) && !value.features;
    return !Array.isArray(options) && Object.entries(options).every(isOption) ? options : null;
  } catch {
    return null;
  }
}

/** Long plain text shows its headers in its first lines, which spares sending it all. */
async function startOf(file) {
  if (!/\.(csv|tsv|txt)$/i.test(file.name) || file.size <= 4 * TEXT_TO_LOOK_AT) return file;
  const bytes = new Uint8Array(await file.slice(0, TEXT_TO_LOOK_AT).arrayBuffer());
  const end = bytes.lastIndexOf(10) + 1;
  const quotes = bytes.subarray(0, end).filter((byte) => byte === 34).length;
  return end && quotes % 2 === 0 && !bytes.includes(0) ? file.slice(0, end) : file;
}

/** { parts, sheets, layers, headers }. Without `part`, the API guesses. */
export async function outlineOf({ files }, part, options, sending) {
  const form = new FormData();
  for (const file of files) form.append("file", await startOf(file), file.name);
  form.append("options", JSON.stringify(options));
  return upload("POST", `/v1/files/outline${part ? `?part=${part}` : ""}`, form, sending);
}

function size({ files }) {
  const bytes = files.reduce((sum, file) => sum + file.size, 0);
  return bytes < 1e6 ? `${number(Math.ceil(bytes / 1e3))} kB` : `${number(bytes / 1e6, 1)} MB`;
}

/** `entries` are { name, files, part, outline }, and are changed in place. */
export function droppedList(entries, titles, onChange) {
  const row = (entry, at) => {
    const change = (work) => (event) => {
      event.stopPropagation();
      work(event.target);
      onChange();
    };
    const options = Object.entries(titles).map(([part, title]) => el("option", { value: part, selected: part === entry.part }, asWords(title)));
    const attributes = { "aria-label": `What ${entry.name} holds`, "data-pointer": `/dropped/${at}`, onchange: change(({ value }) => (entry.part = value)) };
    const button = (text, work) => el("button", { type: "button", class: "link", "aria-label": `${text}: ${entry.name}`, onclick: change(work) }, text);
    const hasSeveral = entry.outline?.sheets.length > 1 || entry.outline?.layers.length > 1;
    return [
      [el("b", {}, entry.name), " ", el("span", { class: "note" }, size(entry))],
      el("select", attributes, !entry.part && el("option", { value: "" }, "Choose…"), options),
      el(
        "p",
        { class: "actions" },
        hasSeveral && button("Use again", () => entries.splice(at + 1, 0, { ...entry, part: "" })),
        button("Remove", () => entries.splice(at, 1)),
      ),
    ];
  };
  return entries.length > 0 && table("Files", ["File", "Holds", el("span", { class: "unseen" }, "Actions")], entries.map(row));
}
