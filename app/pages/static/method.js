// A method's form: answered at once, run as a job, or put on a schedule.

import { api, request, url } from "./api.js";
import { byId, el, fill, pageData, saveFile, saveJson } from "./dom.js";
import { buildForm } from "./form.js";
import { placeReport } from "./jobs.js";
import { attempt, onSubmit } from "./problems.js";

const { kind, route, schema, values } = pageData("form-data");
const [form, answer, cron, timezone] = ["method", "answer", "cron", "timezone"].map(byId);
const fields = buildForm(schema, values);
fill(byId("fields"), fields.node);
if (timezone) timezone.value = Intl.DateTimeFormat().resolvedOptions().timeZone;

async function calculate() {
  fill(answer);
  const input = fields.read("/input");
  fill(answer, el("p", { class: "loading", role: "status" }, "Calculating…"));
  try {
    const html = await (await request("POST", "/v1/report.html", { kind, input })).text();
    placeReport(answer, html, ["decision", "charts", "listings", "assumptions"]);
    const saveResult = () => attempt(form, async () => saveJson(`${kind}.json`, await api("POST", route, input)));
    answer.append(
      el(
        "p",
        { class: "actions" },
        el("button", { type: "button", onclick: () => saveFile(`${kind}.html`, html, "text/html") }, "Report (HTML)"),
        el("button", { type: "button", onclick: saveResult }, "Result (JSON)"),
      ),
    );
  } catch (problem) {
    fill(answer);
    throw problem;
  }
  answer.focus({ preventScroll: true });
  answer.scrollIntoView();
}

const actions = {
  inline: calculate,
  request: () => saveJson(`${kind}-request.json`, fields.read("/input")),
  async job() {
    const job = await api("POST", "/v1/jobs", { kind, input: fields.read("/input") });
    location.assign(url(`/jobs/${job.id}`));
  },
  async schedule() {
    const job = { kind, input: fields.read("/job/input") };
    await api("POST", "/v1/schedules", { cron: cron.value, timezone: timezone.value, job });
    location.assign(url("/schedules"));
  },
};

onSubmit(form, ({ submitter }) => actions[[cron, timezone].includes(document.activeElement) ? "schedule" : submitter.value]());

// An answer must not pass for that of the figures now in the form.
form.addEventListener("input", () => {
  if (!answer.querySelector("#decision") || answer.querySelector("#stale")) return;
  answer.prepend(el("p", { id: "stale", class: "warnings" }, "The form has changed since this answer. Calculate again."));
});
