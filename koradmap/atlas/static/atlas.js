// The page: its tabs, one place, and the settings that all tabs share.

import { $, all, ask, download, fields, onFiles, onSubmit, showResult, words } from "./ask.js";
import { startFinding } from "./find.js";
import { addCorner, dropParcels, forgetSearch, rankParcels, setDrawing, showShapesOf } from "./land.js";
import { edges, map, refreshMap, showPin, startMap } from "./map.js";
import { checkPlant, meterValues } from "./meter.js";
import { showRecords, startRecords } from "./records.js";
import { place, remember, remembered, rememberForms, settings } from "./state.js";

const FIELD_ZOOM = 13;
const stale = new Set(["place", "parcels", "check", "records"]); // tabs whose figures are made anew when they are next opened

function openTab(name) {
  for (const tab of all("[data-tab]")) {
    tab.setAttribute("aria-selected", tab.dataset.tab === name);
    $(`#${tab.dataset.tab}`).hidden = tab.dataset.tab !== name;
  }
  document.body.dataset.open = name;
  remember({ tab: name === "place" ? undefined : name });
  if (name !== "parcels") setDrawing(false);
  showShapesOf(name);
  if (stale.delete(name)) ({ place: assess, parcels: rankParcels, check: checkPlant, records: showRecords })[name]();
}

async function assess() {
  if (!place()) return;
  const result = $("#place .result");
  result.classList.add("stale");
  const answer = await ask("site", { ...settings(), ...fields("#place form"), ...place() }, { own: true, onError: () => result.replaceChildren() });
  if (answer) showResult("place", answer);
}

function showPlace(at) {
  remember(at);
  showPin(at);
  stale.add("place").add("check");
  openTab(document.body.dataset.open === "check" ? "check" : "place");
}

function takeParcels(files) {
  stale.delete("parcels");
  openTab("parcels");
  dropParcels(files);
}

function showSettings() {
  const withMoney = $("[name=finance]").checked;
  $("#terms").hidden = $("#terms").disabled = !withMoney;
  for (const option of all("[data-needs=finance]")) {
    option.disabled = option.hidden = !withMoney;
    if (option.selected && !withMoney) option.parentElement.selectedIndex = 0;
  }
  const withHeights = "hasDem" in words || $("[name=terrain]").checked;
  for (const input of all("[data-needs=terrain]")) input.closest("label").hidden = input.disabled = !withHeights;
}

function settingsChanged() {
  showSettings();
  rememberForms();
  forgetSearch();
  stale.add("place").add("parcels").add("check");
  openTab(document.body.dataset.open);
  refreshMap();
}

// Terrain is fetched in two steps: the first says how much it is.
let view;

async function offerTerrain() {
  const needs = await ask("needs", (view = edges()));
  if (!needs) return;
  if (!needs.tiles) return useTerrain();
  $("#offer span").textContent = words.offer.replace("{tiles}", needs.tiles).replace("{size}", needs.megabytes.toLocaleString("en"));
  $("#offer").hidden = false;
}

async function fetchTerrain() {
  $("#offer").hidden = true;
  if (await ask("fetch", view, { body: "", job: words.fetch })) useTerrain();
}

function useTerrain() {
  $("[name=terrain]").checked = true;
  $("[name=terrain]").closest("label").hidden = false;
  settingsChanged();
}

map.on("click", ({ latlng }) => {
  if (!addCorner(latlng)) showPlace({ lat: latlng.lat.toFixed(5), lon: latlng.wrap().lng.toFixed(5) });
});
for (const form of ["#plant", "#terrain"]) {
  $(form).addEventListener("change", settingsChanged);
  onSubmit(form, () => {});
}
onSubmit("#place form", () => {});
$("#place form").addEventListener("change", ({ target }) => target.name === "project" || assess());
$("#get-terrain").addEventListener("click", offerTerrain);
$("#offer .main").addEventListener("click", fetchTerrain);
$("#offer .no").addEventListener("click", () => ($("#offer").hidden = true));
document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", (event) => {
  event.preventDefault();
  takeParcels(event.dataTransfer.files);
});
onFiles("#drop", takeParcels);
document.addEventListener("click", ({ target }) => {
  if (target.dataset.tab) openTab(target.dataset.tab);
  const { download: route, ...own } = target.dataset;
  if (!route) return;
  const ofTab = { place: { ...fields("#place form"), ...place() }, check: meterValues() }[target.closest("section").id];
  download(route, { ...settings(), ...ofTab, ...own }, { job: words.writing });
});

$("[name=terrain]").closest("label").hidden = !$("[name=terrain]").checked;
showSettings();
startMap();
if (place()) showPin(place());
startRecords(settingsChanged);
openTab(all("[data-tab]").some((tab) => tab.dataset.tab === remembered("tab")) ? remembered("tab") : "place");
startFinding((at) => (showPin(at, FIELD_ZOOM), showPlace(at)));
