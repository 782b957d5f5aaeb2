// The API's account of an upload, as tables and sentences.

import { asWords, counted, el, number, percent } from "../dom.js";

const day = (iso) => new Date(iso).toLocaleDateString("en-GB", { dateStyle: "long", timeZone: "UTC" });

export function table(label, headings, rows) {
  const head = el("thead", {}, el("tr", {}, headings.map((heading) => el("th", { scope: "col" }, heading))));
  const body = rows.map(([first, ...cells]) => el("tr", {}, el("th", { scope: "row" }, first), cells.map((cell) => el("td", {}, cell))));
  return el("div", { class: "scroll", role: "region", "aria-label": label, tabindex: 0 }, el("table", { class: "list" }, head, el("tbody", {}, body)));
}

export const samples = (values = []) => el("span", { class: "samples" }, values.map((value) => el("code", {}, value)));

export function headlines(account, titles) {
  const headline = (label, value, note) =>
    el("div", {}, el("dt", {}, label), el("dd", { class: "value" }, value), el("dd", { class: "note" }, note));
  const files = Object.keys(titles).filter((part) => account[part]).map((part) => {
    const { read, used } = account[part];
    return headline(asWords(titles[part]), number(used), read === used ? "Every row is used" : `rows used, and ${number(read - used)} set aside`);
  });
  const { start, end, inferred } = account.records ?? {};
  const records = start && headline("Records", `${start.slice(0, 4)}–${end.slice(0, 4)}`, `${day(start)} to ${day(end)}${inferred ? ", inferred" : ""}`);
  return el("dl", { class: `headlines across-${files.length % 3 === 0 ? 4 : 3}` }, files, records);
}

/** `apply` takes a suggestion. Without it, none is offered. */
export function warnings(texts, suggestions, apply) {
  const all = [...new Set([...texts, ...suggestions.map((one) => one.warning)])];
  const offer = (one) =>
    el("p", { class: "offer" }, el("button", { type: "button", class: "small", "aria-label": `Apply: ${one.sentence}`, onclick: () => apply(one) }, "Apply"), el("b", {}, one.sentence));
  const item = (text) => {
    const offers = apply ? suggestions.filter((one) => one.warning === text) : [];
    // The button stands for the closing sentence that spells out its options.
    return el("li", {}, offers.length ? text.replace(/ To [^.]*, set options\.\S+ to \{.*\}\.$/, "") : text, offers.map(offer));
  };
  return all.length > 0 && el("div", { class: "warnings" }, el("h2", { class: "plain" }, counted(all.length, "warning")), el("ul", {}, all.map(item)));
}

export function notes(file) {
  const estimates = Object.entries(file.estimated).filter(([, rows]) => rows);
  const said = [...file.notes, ...estimates.map(([field, rows]) => `${asWords(field)} is estimated in ${counted(rows, "row")}.`)];
  return said.length > 0 && el("p", { class: "note said" }, said.join(" "));
}

/** Each reason with its count, and the first of its `rows`. */
export function setAside(file, title, rows) {
  const reasons = Object.entries(file.set_aside).map(([reason, count]) => {
    const heading = `${asWords(reason)}: ${counted(count, "row")}`;
    const own = rows.filter((row) => row.reason === reason);
    if (!own.length) return el("p", {}, heading);
    const cells = own.map(({ line, detail, row }) => [String(line ?? ""), detail, el("code", { class: "raw" }, row)]);
    const more = count > own.length && el("p", { class: "note" }, `The first ${own.length} are shown. Once stored, all can be downloaded.`);
    return el("details", {}, el("summary", {}, heading), table(`${title}: ${heading}`, ["Line", "Why", "Row"], cells), more);
  });
  return reasons.length > 0 && el("div", { class: "aside" }, el("h3", {}, "Set aside"), reasons);
}

/** How the log's rows found their pipes. */
export function link({ by_id, by_position, candidates, position }) {
  const median = position?.median_distance_m;
  const near = median == null ? "" : `, at a median of ${number(median, 1)} m from the main`;
  const sentence = `${counted(by_id, "break")} found a pipe by id${by_position ? `, and ${number(by_position)} by position${near}` : ""}.`;
  const rows = candidates.map((one) => [
    el("code", {}, one.column),
    el("code", {}, one.register_column),
    `${percent(one.share_matched)} (${percent(one.share_by_chance)} by chance)`,
    [el("b", {}, one.accepted ? "Accepted. " : "Rejected. "), [...one.reasons_for, ...one.reasons_against].map(asSentence).join(" ")],
  ]);
  const headings = ["In the log", "In the register", "Ids found", "Evidence"];
  const evidence = rows.length > 0 && el("details", {}, el("summary", {}, "The columns that were weighed"), table("Columns weighed as the pipe’s id", headings, rows));
  return el("div", { class: "aside" }, el("h3", {}, "Link to the pipes"), el("p", {}, sentence), evidence);
}

const asSentence = (words) => words[0].toUpperCase() + words.slice(1).replace(/\.?$/, ".");

export const columnsOf = (file) => ({ ...file?.link?.described_by, ...file?.columns });

/** A stored network's account, which has nothing to mend. */
export function storedAccount(network, titles) {
  const section = (part) => {
    const file = network[part];
    const title = asWords(titles[part]);
    const rows = Object.entries(columnsOf(file)).sort(([one], [other]) => other.endsWith("_id") - one.endsWith("_id")).map(([field, header]) => [asWords(field), header, file.units[field], samples(file.headers[header])]);
    const columns = rows.length > 0 && table(`${title}: columns`, ["Field", "Column", "Unit", "Sample values"], rows);
    return el("section", { class: "part" }, el("h2", {}, title), columns, notes(file), file.link && link(file.link), setAside(file, title, []));
  };
  return [headlines(network, titles), warnings(network.warnings, []), Object.keys(titles).filter((part) => network[part]).map(section)];
}
