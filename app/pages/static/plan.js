// A plan's page: its progress, then its report and map, and the rules for the next one.

import { byId, el, fill } from "./dom.js";
import { explore } from "./explorer.js";
import { followJob, showReport } from "./jobs.js";
import { setRule } from "./plan-form.js";
import { showProblem } from "./problems.js";

const { job, status, readOnly } = byId("plan").dataset;

async function report() {
  const [decision, charts] = [byId("report-decision"), byId("report-charts")];
  await showReport(job, decision, ["decision", "charts", "assumptions"]);
  decision.querySelector("figure.map")?.remove();
  const assumptions = decision.querySelector("#assumptions ul");
  const folded = assumptions && el("details", {}, el("summary", {}, "Assumptions"), assumptions);
  fill(charts, decision.querySelector("#charts"), folded);
  decision.querySelector("#assumptions")?.remove();
  // The report has pushed down whatever the address points to.
  if (location.hash) byId(location.hash.slice(1))?.scrollIntoView();
}

function rule({ target }) {
  if (!target.dataset.rule) return;
  const ruling = target.closest(".ruling");
  const year = +ruling.querySelector("select").value;
  const forced = target.dataset.rule === "force";
  setRule(JSON.parse(ruling.dataset.pipes), forced ? year || "force" : "forbid");
  const fate = forced ? `forced into the next plan${year ? `, in ${year}` : ""}` : "kept out of the next plan";
  byId("pending").hidden = false;
  fill(byId("pending").firstChild, el("b", {}, ruling.dataset.name), ` will be ${fate}. `, el("a", { href: "#plan-rules" }, "See every rule"));
}

try {
  if (status === "succeeded") {
    explore();
    document.addEventListener("click", rule);
    await report();
  } else if (byId("progress")) {
    await followJob(job, byId("progress"), { canCancel: readOnly === undefined });
    location.reload();
  }
} catch (problem) {
  showProblem(byId("plan"), problem);
}
