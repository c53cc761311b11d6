// Finding a place by its address, with suggestions while typing.

import { $, ask, asText, onSubmit } from "./ask.js";
import { showFound } from "./map.js";
import { remember, remembered } from "./state.js";

const PAUSE_MS = 150;
const input = $("#find input");
const list = $("#suggestions");
let timer, active;

function offer(places) {
  active = -1;
  list.replaceChildren(...places.map((name) => Object.assign(asText(name, "li"), { role: "option" })));
  list.hidden = !places.length;
  input.setAttribute("aria-expanded", !list.hidden);
}

async function suggest() {
  const text = input.value;
  const answer = text.trim() && (await ask("suggest", { text }, { quiet: true }));
  if (timer && text === input.value) offer(answer?.places ?? []);
}

function close() {
  timer = clearTimeout(timer);
  offer([]);
}

// `onPosition` is called for coordinates. An address is only outlined, since a village's middle is not the user's field.
export function startFinding(onPosition) {
  async function find(zoom = true) {
    close();
    const place = await ask("find", { text: input.value }, { quiet: !zoom, onError: () => ($("#found").hidden = true) });
    if (!place) return;
    $("#found").hidden = !place.name;
    remember({ place: place.name && input.value });
    if (place.position) return onPosition({ lat: place.position[0], lon: place.position[1] });
    showFound(place, zoom);
    $("#found b").textContent = `${place.name} · ${place.km2.toLocaleString("en")} km²`;
    if (!zoom) return;
    const region = $("[name=region]");
    if (region.value === place.name) return;
    region.value = place.name;
    // As if it were typed, so that another region's figures go. A cadastre's search does not depend on it.
    (region.disabled ? document : region).dispatchEvent(new Event("change", { bubbles: true }));
  }

  onSubmit("#find", find);
  input.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(suggest, PAUSE_MS);
  });
  input.addEventListener("blur", close);
  input.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Escape") close();
    if (!step || list.hidden || event.isComposing) return;
    event.preventDefault();
    active = (Math.max(active, step < 0 ? 0 : -1) + step + list.children.length) % list.children.length;
    [...list.children].forEach((item, at) => item.setAttribute("aria-selected", at === active));
    input.value = list.children[active].textContent;
  });
  list.addEventListener("mousedown", (event) => {
    event.preventDefault(); // or the input's blur would close the list first
    input.value = event.target.closest("li")?.textContent ?? input.value;
    find();
  });
  if ((input.value = remembered("place") ?? "")) find(false);
}
