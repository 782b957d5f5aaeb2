// Building elements. A string always becomes text, never markup.

/** el("a", { href, onclick }, "text", child, [children]). False, null and undefined are left out. */
export function el(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child !== false && child != null));
  return element;
}

export const byId = (id) => (id ? document.getElementById(id) : null);

let ids = 0;
export const newId = () => `made-${++ids}`;

export const number = (value, digits = 0) => value.toLocaleString("en-GB", { maximumFractionDigits: digits });
export const percent = (share) => `${number(100 * share)}%`;
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

/** The JSON that the page holds in <script type="application/json" id=...>. */
export const pageData = (id) => JSON.parse(byId(id).textContent);

export function saveFile(name, text, type) {
  const link = el("a", { href: URL.createObjectURL(new Blob([text], { type })), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

export const saveJson = (name, value) => saveFile(name, `${JSON.stringify(value, null, 2)}\n`, "application/json");

/** `cast_iron` as "Cast iron". */
export const asWords = (name) => String(name).replaceAll("_", " ").replace(/^./, (first) => first.toUpperCase());

/** A description, with what it has between backticks as code. */
export const withCode = (text) => text.split("`").map((piece, at) => (at % 2 ? el("code", {}, piece) : piece));
