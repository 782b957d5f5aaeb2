// How the dropped files were read, with the controls to mend it.

import { asWords, el } from "../dom.js";
import { buildForm } from "../form.js";
import { headlines, link, notes, setAside, warnings } from "./account.js";
import { columnChoices, generalChoices, otherChoices, withoutBlanks } from "./choices.js";

const UPDATE_TERMS = {
  append: { title: "These breaks", type: "boolean", enum: [true, false], labels: ["Are added to the log", "Replace the whole log"] },
  retired_on: {
    title: "Missing pipes left service on",
    description: "By default, the day another was laid in their place, or else the end of the records.",
    type: "string",
    format: "date",
  },
  confirm_retirements: { title: "Confirm retirements", description: "Accept a register that lacks much of the network.", type: "boolean", default: false },
};

/** What an update must be told, beyond its files. */
function termChoices(parts, terms) {
  const names = parts.join() === "breaks" ? ["append"] : parts.includes("pipes") ? ["retired_on", "confirm_retirements"] : [];
  return buildForm({ properties: Object.fromEntries(names.map((name) => [name, UPDATE_TERMS[name]])), required: ["append"] }, terms);
}

/** `account` is null after a refusal. `read` gives the options and terms that the controls now hold. */
export function reading({ schema, titles, network }, { entries, options, terms, account, faults }, apply) {
  const parts = Object.keys(titles).filter((part) => entries.some((entry) => entry.part === part));
  const controls = {};

  const section = (part) => {
    const [title, file] = [asWords(titles[part]), account?.[part]];
    const own = entries.filter((entry) => entry.part === part);
    const { sheets = [], layers = [], headers = {} } = own[0].outline ?? {};
    const known = { options: options[part] ?? {}, file, headers: file?.headers ?? headers, sheets, layers, faults };
    if (part in schema.properties) controls[part] = [columnChoices(schema, part, title, known), otherChoices(schema, part, known)];
    const [columns, others] = controls[part] ?? [];
    return el(
      "section",
      { class: "part", "data-pointer": `/${part}` },
      el("h2", {}, title, el("small", {}, own.map((entry) => entry.name).join(", "))),
      Object.keys(known.headers).length > 0 && columns?.node,
      others?.node,
      file && [notes(file), file.link && link(file.link), setAside(file, title, account.set_aside_rows?.filter((row) => row.file === part) ?? [])],
    );
  };

  const general = generalChoices(schema, options);
  const update = network && termChoices(parts, terms);
  const suggestions = parts.flatMap((part) => account?.[part]?.suggestions ?? []);
  return {
    nodes: [
      update && el("div", { class: "terms" }, update.node),
      account?.changes && el("p", { class: "recommendation" }, account.changes.summary),
      account && [headlines(account, titles), warnings([...(account.changes?.warnings ?? []), ...account.warnings], suggestions, apply)],
      parts.map(section),
      parts.length > 0 && general.node,
    ],
    read() {
      const { records, estimate_missing, ...others } = options;
      const files = Object.entries(controls).map(([part, [columns, rest]]) => [part, withoutBlanks({ ...columns.read(), ...rest.read() })]);
      return {
        options: withoutBlanks({ ...others, ...Object.fromEntries(files), ...general.read() }),
        terms: { append: terms.append, ...update?.read("/query") },
      };
    },
  };
}
