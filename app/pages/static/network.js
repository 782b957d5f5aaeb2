// A network's page: it starts the job behind a view, and shows the view once that has ended.

import { api } from "./api.js";
import { explore, go } from "./explorer.js";
import { followJob, showReport } from "./jobs.js";
import { attempt, showProblem } from "./problems.js";

const redraw = () => go(location.search, { record: null });

async function follow(offer) {
  const canCancel = !("readOnly" in offer.dataset);
  await followJob(offer.dataset.job, offer.querySelector("#progress"), { canCancel });
  if (offer.isConnected) await redraw();
}

function attend() {
  const offer = document.querySelector("#offer[data-job]");
  if (offer) follow(offer).catch((problem) => showProblem(offer, problem));
  const totals = document.getElementById("totals");
  if (totals) showReport(totals.dataset.job, totals, ["charts"]).catch((problem) => showProblem(totals, problem));
}

document.addEventListener("click", ({ target }) => {
  const { submit } = target.dataset;
  if (!submit) return;
  attempt(target.closest("#offer"), async () => {
    await api("POST", "/v1/jobs", JSON.parse(submit));
    // So that the page stays on this view when another has a result.
    await go(document.querySelector("#views [aria-current]").search, { record: "replaceState" });
  });
});
document.addEventListener("drawn", attend);
explore();
attend();
