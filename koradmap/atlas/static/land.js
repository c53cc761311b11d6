// The tabs of parcels and of the search.

import { $, abandon, all, ask, fields, offerAgain, onFiles, onSubmit, showResult, tell, upload, words } from "./ask.js";
import { map, showShapes, zoomToRow } from "./map.js";
import { remember, remembered, settings } from "./state.js";

const PYEONG_M2 = 400 / 121;
const outline = L.polygon([], { color: "#063a63", dashArray: "5", interactive: false }).addTo(map);
const ROUTES = { parcels: "rank", search: "search" };
const shapes = {};
const recalled = (name) => JSON.parse(sessionStorage.getItem(name)) ?? [];
let corners;
let drawn = recalled("drawn");

export const showShapesOf = (tab) => tab in shapes && showShapes(shapes[tab], false);

function clear(tab) {
  abandon(ROUTES[tab]);
  $(`#${tab} .result`).replaceChildren();
  shapes[tab] = undefined;
  if (!$(`#${tab}`).hidden) showShapesOf(tab);
}

async function run(tab, values, zoom, onError) {
  const route = ROUTES[tab];
  clear(tab);
  const answer = await ask(route, { ...settings(), ...fields(`#${tab} form`), ...values }, { body: "", job: words[route], own: true, onError });
  if (!answer) return;
  showResult(tab, answer);
  shapes[tab] = answer.shapes;
  if ($(`#${tab}`).hidden) return;
  showShapes(answer.shapes, zoom);
  if (zoom) $(`#${tab} .result`).scrollIntoView({ block: "nearest" });
}

// Parcels

export function rankParcels(zoom = false) {
  if (!remembered("parcels")) return;
  const values = { file: remembered("parcels"), ...(drawn.length && { epsg: "" }) };
  return run("parcels", values, zoom, () => offerAgain("parcels", rankParcels));
}

async function takeParcels(file, outlines = []) {
  clear("parcels");
  drawn = outlines;
  sessionStorage.setItem("drawn", JSON.stringify(drawn));
  remember({ parcels: file && (await upload(file)) });
  return rankParcels(!outlines.length);
}

export const dropParcels = ([file]) => file && takeParcels(file);

export function setDrawing(on) {
  corners = on ? [] : undefined;
  outline.setLatLngs([]);
  $("#draw").hidden = on;
  $("#finish").hidden = $("#drawing").hidden = !on;
}

// Whether a click on the map was taken for a corner.
export function addCorner(at) {
  if (corners) outline.setLatLngs((corners = [...corners, at]));
  return Boolean(corners);
}

function finishParcel() {
  if (corners.length < 3) return tell(words.corners, [], true);
  const features = [...drawn, { ...outline.toGeoJSON(), properties: { name: `#${drawn.length + 1}` } }];
  setDrawing(false);
  takeParcels(new File([JSON.stringify({ type: "FeatureCollection", features })], words.drawn), features);
}

async function compare(result) {
  const rows = [...result.querySelectorAll("[data-compare]:checked")].map((box) => box.dataset.compare);
  const into = result.querySelector(".comparison");
  abandon("compare");
  into.replaceChildren();
  const answer = rows.length > 1 && (await ask("compare", { id: into.dataset.id, rows }));
  if (answer) into.innerHTML = answer.html;
}

// The search's layers: each row has its `role`, the upload's `id`, its `name` and its `setback`.

const layers = () => all("#layers li").map((row) => ({ ...row.dataset, setback: row.querySelector("input").value }));

function addLayer({ role, id, name, setback = "" }) {
  if (role !== "exclude") $(`#layers [data-role=${role}]`)?.remove();
  const row = $("#layer").content.firstElementChild.cloneNode(true);
  Object.assign(row.dataset, { role, id, name });
  row.querySelector(".name").textContent = name;
  row.querySelector(".role").textContent = $(`#add-${role} span`).textContent;
  row.querySelector("label").hidden = role !== "exclude";
  row.querySelector("input").value = setback;
  row.querySelector("button").onclick = () => (row.remove(), layersChanged());
  $("#layers").append(row);
}

function layersChanged() {
  sessionStorage.setItem("layers", JSON.stringify(layers()));
  $("[name=region]").disabled = layers().some(({ role }) => role === "boundary");
  forgetSearch();
}

function search() {
  const ofRole = (role, key) => layers().filter((layer) => layer.role === role).map((layer) => layer[key]).join(";");
  const named = Object.fromEntries(["exclude", "boundary", "near"].map((role) => [role, ofRole(role, "id")]));
  return run("search", { ...named, setback: ofRole("exclude", "setback") }, true);
}

// A search is long, so it is not run again unasked. Its figures go, as they no longer hold.
export const forgetSearch = () => clear("search");

function showPyeong() {
  const m2 = Number($("#search [name=min_area]").value.replaceAll(",", ""));
  const pyeong = Math.round(m2 / PYEONG_M2) || 0;
  $("#pyeong").textContent = $("#pyeong").dataset.words.replace("{count}", pyeong.toLocaleString("en"));
}

onSubmit("#parcels form", rankParcels);
onSubmit("#search form", search);
$("#parcels form").addEventListener("change", () => rankParcels());
$("#search form").addEventListener("change", layersChanged);
$("#search form").addEventListener("input", showPyeong);
$("#draw").addEventListener("click", () => setDrawing(true));
$("#finish").addEventListener("click", finishParcel);
$("#clear").addEventListener("click", () => (setDrawing(false), takeParcels()));
for (const role of ["exclude", "boundary", "near"]) {
  onFiles(`#add-${role}`, async (files) => {
    for (const file of files) {
      const id = await upload(file);
      if (id) addLayer({ role, id, name: file.name });
    }
    layersChanged();
  });
}
document.addEventListener("click", ({ target }) => {
  if (target.dataset.compare) compare(target.closest(".result"));
  const row = !target.closest("button, input") && target.closest("[data-row]")?.dataset.row;
  if (row) zoomToRow(Number(row));
});
recalled("layers").forEach(addLayer);
layersChanged();
showPyeong();
