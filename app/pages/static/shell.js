// On every page: buttons that make one call, and times in the reader's own zone.

import { api, url } from "./api.js";
import { attempt } from "./problems.js";

// <button data-call="POST /v1/..." data-confirm="Sure?" data-then="/jobs/{id}">. Without data-then, it reloads.
document.addEventListener("click", ({ target }) => {
  const { call, confirm: question, then } = target.closest("[data-call]")?.dataset ?? {};
  if (!call || (question && !confirm(question))) return;
  attempt(document.getElementById("main"), async () => {
    const answer = await api(...call.split(" "));
    if (then) location.assign(url(then.replace("{id}", answer?.id)));
    else location.reload();
  });
});

for (const time of document.querySelectorAll("time[datetime]")) {
  time.title = time.textContent;
  time.textContent = new Date(time.dateTime).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
}
