// Following a job, and showing its report inside a page.

import { api, request } from "./api.js";
import { el, fill, percent } from "./dom.js";
import { attempt } from "./problems.js";

const ENDED = ["succeeded", "failed", "cancelled"];
const PASSING = [0, 429, 502, 503, 504];

/** Shows a progress bar and Cancel in `target`, and gives the job once it has ended, however it ended. */
export async function followJob(id, target, { canCancel = true } = {}) {
  const bar = el("progress", { max: 1, "aria-label": "Progress" });
  const words = el("span", { role: "status" }, "Starting…");
  const cancel = () => attempt(target, () => api("POST", `/v1/jobs/${id}/cancel`));
  const button = canCancel && el("button", { type: "button", onclick: cancel }, "Cancel");
  fill(target, el("div", { class: "panel" }, bar, el("p", { class: "actions" }, button, words)));
  for (;;) {
    try {
      const job = await api("GET", `/v1/jobs/${id}?wait=1`);
      if (ENDED.includes(job.status)) {
        fill(target);
        return job;
      }
      if (job.progress) bar.value = job.progress;
      words.textContent = job.status === "queued" ? "Waiting for a worker…" : `Running: ${percent(job.progress)}`;
    } catch (problem) {
      if (!PASSING.includes(problem.status)) {
        fill(target);
        throw problem;
      }
      words.textContent = "Mainsplan is not answering. The job is safe, and this page keeps asking.";
      await new Promise((resume) => setTimeout(resume, 3000));
    }
  }
}

/** Puts a report's sections in `target`: all of them, or those whose ids are given. */
export function placeReport(target, html, sections) {
  // The policy forbids style attributes, so the charts' positions are set through the object model.
  // The report escapes every quotation mark in its text, so only real attributes match.
  const main = html.slice(html.indexOf("<main>") + "<main>".length, html.lastIndexOf("</main>"));
  const template = el("template");
  template.innerHTML = main.replaceAll(' style="', ' data-style="');
  for (const styled of template.content.querySelectorAll("[data-style]")) styled.style.cssText = styled.dataset.style;
  target.classList.add("report");
  fill(target, [...template.content.children].filter((section) => sections?.includes(section.id) ?? true));
}

/** The sections are decision, charts, listings, assumptions, data, request and provenance. */
export async function showReport(id, target, sections) {
  fill(target, el("p", { class: "loading", role: "status" }, "Drawing the report…"));
  try {
    placeReport(target, await (await request("GET", `/v1/jobs/${id}/report.html`)).text(), sections);
  } catch (problem) {
    fill(target);
    throw problem;
  }
}
