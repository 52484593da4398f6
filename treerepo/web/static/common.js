// Users' text only ever becomes text nodes: nothing here parses it as HTML.

export const PAGE_ROWS = 20;
export const byId = id => document.getElementById(id);
export const counted = (n, one, many = one + "s") => `${n.toLocaleString("en")} ${n === 1 ? one : many}`;

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.flat().filter(child => child !== null && child !== undefined));
  return made;
}

export function show(id, ...children) {
  byId(id).replaceChildren(...children.flat().filter(Boolean));
  byId(id).hidden = false;
}

export function reporting(action) {
  return async event => {
    event?.preventDefault();
    byId("problem").hidden = true;
    try {
      await action(event);
    } catch (error) {
      if (error.name !== "AbortError") show("problem", error.message);
    }
  };
}

export const button = (text, action, className = "") =>
  element("button", { type: "button", className, onclick: reporting(action) }, text);

let requests = new AbortController();

// An answer to an earlier view must not arrive on top of a later one.
export function abandonRequests() {
  requests.abort();
  requests = new AbortController();
}

export async function call(route, parameters = {}, body) {
  const isJson = body !== undefined && !(body instanceof Blob);
  const response = await fetch(`api/${route}?${new URLSearchParams(parameters)}`, {
    method: body === undefined ? "GET" : "POST",
    headers: isJson ? { "Content-Type": "application/json" } : {},
    body: isJson ? JSON.stringify(body) : body,
    signal: requests.signal,
  });
  if (response.ok) return response;
  throw new Error((await response.json().catch(() => ({}))).detail ?? `The server answered ${response.status}.`);
}

// The view and all its settings are in the URL's fragment, so that any view can be shared.
export function place() {
  const [view, settings] = location.hash.slice(1).split("?");
  return [view, Object.fromEntries(new URLSearchParams(settings))];
}

// Changes the address, and shows nothing new.
function setPlace(view, settings, replace) {
  const kept = Object.entries(settings).filter(([, value]) => value !== "" && value !== undefined);
  history[replace ? "replaceState" : "pushState"](null, "", `#${view}?${new URLSearchParams(kept)}`);
}

export function go(view, settings, { replace = false } = {}) {
  setPlace(view, settings, replace);
  dispatchEvent(new Event("popstate"));
}

export const change = (changes, options) => go(place()[0], { ...place()[1], ...changes }, options);
export const remember = (changes, { replace = true } = {}) => setPlace(place()[0], { ...place()[1], ...changes }, replace);

// A column is [heading, what a row shows, whether it is a number].
export function table(columns, rows, isChosen = () => false) {
  const cells = (tag, content) => columns.map(column => element(tag, { className: column[2] ? "number" : "" }, content(column)));
  const lines = rows.map(row => element("tr", { className: isChosen(row) ? "chosen" : "" }, cells("td", column => column[1](row))));
  const head = element("thead", {}, element("tr", {}, cells("th", column => column[0])));
  return element("div", { className: "scroll" }, element("table", {}, head, element("tbody", {}, lines)));
}

export function pager(offset, total) {
  if (total <= PAGE_ROWS) return null;
  const step = (text, to) => Object.assign(button(text, () => change({ offset: to })), { disabled: to < 0 || to >= total });
  const range = `${offset + 1}–${Math.min(offset + PAGE_ROWS, total)} of ${total.toLocaleString("en")}`;
  return element("div", { className: "row" }, step("Previous", offset - PAGE_ROWS), range, step("Next", offset + PAGE_ROWS));
}

export function save(name, content) {
  const href = URL.createObjectURL(new Blob([content]));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export function bringIntoView(id) {
  const { top } = byId(id).getBoundingClientRect();
  if (top < 0 || top > innerHeight / 2) byId(id).scrollIntoView({ behavior: "smooth" });
}
