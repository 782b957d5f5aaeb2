// Calls to the API, as the person who is signed in.

const { root, token } = document.documentElement.dataset;

/** What to ask for to reach one of the service's own paths, which may stand under a proxy's sub-path. */
export const url = (path) => root + path.slice(1);

/** This page, as one of those paths. */
export const here = () => location.pathname.slice(root.length - 1);

/** A refusal. `errors` is a list of { pointer, detail }, and `body` is the whole problem. */
export class Problem extends Error {
  constructor(body) {
    super(body.detail);
    this.body = body;
    this.status = body.status;
    this.errors = body.errors?.length ? body.errors : [{ pointer: "", detail: body.detail }];
  }
}

const unreachable = () =>
  new Problem({ status: 0, detail: "Mainsplan did not answer. Check the connection, and try again." });

function refusal(status, text) {
  try {
    const body = JSON.parse(text);
    if (body.detail) return new Problem(body);
  } catch {
    // A proxy's own page, which the sentence below stands for.
  }
  const cause = status === 413 ? "refused the request for its size" : `answered with status ${status}`;
  return new Problem({ status, detail: `The server in front of Mainsplan ${cause}.` });
}

/** The Response, or throws a Problem. `body` is sent as JSON. */
export async function request(method, path, body, { signal, headers } = {}) {
  const json = body === undefined ? {} : { "Content-Type": "application/json" };
  const response = await fetch(url(path), {
    method,
    signal,
    body: JSON.stringify(body),
    headers: { "X-CSRF-Token": token, ...json, ...headers },
  }).catch((error) => {
    throw signal?.aborted ? error : unreachable();
  });
  if (!response.ok) throw refusal(response.status, await response.text());
  return response;
}

/** The answer's JSON, or throws a Problem. */
export async function api(method, path, body, options) {
  const response = await request(method, path, body, options);
  return response.status === 204 ? null : response.json();
}

/** As `api`, for FormData. Only XMLHttpRequest tells how much has been sent. */
export function upload(method, path, form, { signal, onProgress, headers = {} }) {
  return new Promise((resolve, reject) => {
    const call = new XMLHttpRequest();
    call.open(method, url(path));
    for (const header of Object.entries({ "X-CSRF-Token": token, ...headers })) call.setRequestHeader(...header);
    call.upload.onprogress = (event) => onProgress(event.loaded / event.total);
    call.onload = () =>
      call.status < 300 ? resolve(JSON.parse(call.responseText)) : reject(refusal(call.status, call.responseText));
    call.onerror = () => reject(unreachable());
    call.onabort = () => reject(signal.reason);
    signal?.addEventListener("abort", () => call.abort());
    call.send(form);
  });
}
