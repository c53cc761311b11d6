// The address bar holds the place and the settings, so that a reload or a bookmark gives the same page.

import { $, all, fields } from "./ask.js";

const query = new URLSearchParams(location.search);

export const remembered = (name) => query.get(name) ?? undefined;

export function remember(values) {
  for (const [name, value] of Object.entries(values)) {
    if (value === undefined || value === "") query.delete(name);
    else query.set(name, value);
  }
  history.replaceState(null, "", `?${query}`);
  const other = new URLSearchParams(query);
  other.set("language", document.documentElement.lang === "ko" ? "en" : "ko");
  $("#language").search = other;
}

// Fields of different forms may share a name, so each is kept under its form's.
const keyOf = (input) => (input.form.dataset.keep ? `${input.form.dataset.keep}.` : "") + input.name;
const kept = () => all("form[data-keep] [name]");

export function rememberForms() {
  const valueOf = (input) => (input.type === "checkbox" ? input.checked && input.value : input.value);
  const usual = (input) => (input.type === "checkbox" ? false : (input.defaultValue ?? input.options[0].value));
  // A field whose usual value was deleted is kept as a space.
  const stored = (input) => (valueOf(input) === usual(input) ? undefined : valueOf(input) || " ");
  remember(Object.fromEntries(kept().map((input) => [keyOf(input), stored(input)])));
}

for (const input of kept()) {
  const value = remembered(keyOf(input));
  if (value === undefined) continue;
  if (input.type === "checkbox") input.checked = true;
  else input.value = value.trim();
}
document.addEventListener("change", rememberForms);
remember({});

// The plant, the terms of money and the terrain, which every tab shares.
export const settings = () => fields("#plant", "#terrain");

// The position that was last clicked.
export const place = () => remembered("lat") && { lat: remembered("lat"), lon: remembered("lon") };
