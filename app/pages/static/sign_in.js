import { api } from "./api.js";
import { refuse } from "./fields.js";
import { onSubmit } from "./problems.js";

const form = document.getElementById("sign-in");

onSubmit(form, async () => {
  // Anything else could not be sent in a header, and is no part of a key.
  const key = document.getElementById("key").value.trim().replace(/[^!-~]/g, "?");
  await api("POST", "/session", undefined, { headers: { Authorization: `Bearer ${key}` } }).catch((problem) => {
    if (problem.status === 401) refuse("/key", "This key is unknown or has been revoked.");
    // A service that has no keys is open to this machine as it is.
    if (problem.status !== 409) throw problem;
  });
  location.replace(form.dataset.then);
});
