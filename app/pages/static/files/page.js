// The page Files: what is stored, and the form for what is not yet.

import { api } from "../api.js";
import { byId, fill, pageData, saveJson } from "../dom.js";
import { onSubmit } from "../problems.js";
import { storedAccount } from "./account.js";

const { network, titles } = pageData("files-data");

if (network) {
  fill(byId("account"), storedAccount(network, titles));
  byId("save-stored-options").addEventListener("click", () => saveJson("options.json", network.options));
}
if (byId("rename")) {
  onSubmit(byId("rename"), async () => {
    await api("PATCH", `/v1/networks/${network.id}`, { name: byId("new-name").value.trim() || null });
    location.reload();
  });
}
