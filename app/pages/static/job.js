// A job's page, and the unfinished jobs of a list.

import { api } from "./api.js";
import { asWords, byId, el, fill, percent } from "./dom.js";
import { followJob, showReport } from "./jobs.js";
import { showProblem } from "./problems.js";

const LIST_PAUSE_MS = 2000;

async function showJob(target) {
  const { id, ended, readOnly } = target.dataset;
  if (ended !== undefined) return showReport(id, target);
  await followJob(id, target, { canCancel: readOnly === undefined });
  location.reload();
}

async function keepListFresh() {
  while (document.querySelector("[data-unfinished]")) {
    await new Promise((resume) => setTimeout(resume, LIST_PAUSE_MS));
    if (document.hidden) continue;
    for (const cell of document.querySelectorAll("[data-unfinished]")) {
      const { status, progress, finished_at } = await api("GET", `/v1/jobs/${cell.dataset.unfinished}`);
      const words = status === "running" ? `Running: ${percent(progress)}` : asWords(status);
      fill(cell, el("span", { class: `status ${status}` }, words));
      if (finished_at) delete cell.dataset.unfinished;
    }
  }
}

const job = byId("job");
(job ? showJob(job) : keepListFresh()).catch((problem) => showProblem(document.body, problem));
