const $ = (selector) => document.querySelector(selector);
const all = (selector) => [...document.querySelectorAll(selector)];
const fields = (selector) => Object.fromEntries(new FormData($(selector)));
const DISTRICT_ZOOM = 9;
const BACKGROUNDS = {
  streets: ["https://tile.openstreetmap.org/{z}/{x}/{y}.png", "© OpenStreetMap contributors"],
  satellite: [
    "https://server.arcgisonline.com/ArcGIS/rest/services/World_Imagery/MapServer/tile/{z}/{y}/{x}",
    "Esri, Maxar, Earthstar Geographics",
  ],
};

const map = L.map("map", { zoomControl: false, zoomSnap: 0.25, maxZoom: 18, preferCanvas: true }).setView([36, 127.8], 7);
map.attributionControl.setPrefix(false);
L.control.zoom({ position: "bottomleft" }).addTo(map);
map.createPane("raster").style.zIndex = 300;
const labels = L.layerGroup().addTo(map);
const JUMP = { animate: false }; // Leaflet drops a move that is asked for while it still zooms
const stations = L.layerGroup();
const shapes = L.geoJSON(null, {
  interactive: false,
  style: { color: "#063a63", weight: 0.8, fillColor: "#2fd0f0", fillOpacity: 0.6 },
  pointToLayer: (_, at) => L.circleMarker(at, { radius: 6, interactive: false }),
}).addTo(map);
const pin = L.circleMarker([0, 0], { radius: 7, color: "#fff", weight: 3, fillColor: "#1565c0", fillOpacity: 1 });
const outline = L.polygon([], { color: "#063a63", dashArray: "5", interactive: false }).addTo(map);
let raster, background, areas, place, corners, parcelFile;
let drawn = [];

// Asking the server

const latest = {};
let waiting = 0;

function tell(sentence, detail = "", isError = false) {
  $("#message").hidden = !sentence && !detail;
  $("#message").className = isError ? "error" : "";
  $("#message b").textContent = sentence;
  $("#message span").textContent = detail;
}

// Gives null after an error, which it shows, and where a newer question has overtaken this one.
async function ask(route, values = {}, body) {
  const query = new URLSearchParams({ ...values, language: document.documentElement.lang });
  const turn = (latest[route] = Symbol());
  $("#busy").hidden = !++waiting;
  try {
    const reply = await fetch(`api/${route}?${query}`, body === undefined ? {} : { method: "POST", body });
    const name = reply.headers.get("Content-Disposition")?.split('"')[1];
    const answer = name ? { name, file: await reply.blob() } : await reply.json();
    if (latest[route] !== turn) return null;
    tell(answer.error ?? "", answer.detail ?? answer.warnings?.join(" ") ?? "", !reply.ok);
    return reply.ok ? answer : null;
  } catch {
    tell(document.body.dataset.stopped, "", true);
    return null;
  } finally {
    $("#busy").hidden = !--waiting;
  }
}

async function download(button) {
  const { download: route, ...own } = button.dataset;
  const answer = await ask(route, { ...fields("#view"), ...fields("#place form"), ...place, ...own });
  if (!answer) return;
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(answer.file), download: answer.name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

// The map

function asText(words) {
  return Object.assign(document.createElement("span"), { textContent: words });
}

async function showLayer() {
  const view = fields("#view");
  $("[name=units]").hidden = view.kind === "pv_yield";
  const layer = await ask("layer", view);
  if (!layer) return;
  if (!raster) map.fitBounds(layer.corners, JUMP);
  raster?.remove();
  raster = L.imageOverlay(layer.image, layer.corners, { pane: "raster", opacity: background ? 0.5 : 1 }).addTo(map);
  const digits = layer.high > 50 ? 0 : 2;
  $("#low").textContent = layer.low.toFixed(digits);
  $("#high").textContent = layer.high.toFixed(digits);
  $("#unit").textContent = layer.unit;
  $("#legend i").style.background = `linear-gradient(to right, ${layer.ramp})`;
  $("#legend").hidden = false;
}

function showBackground(name) {
  background?.remove();
  background = name && L.tileLayer(BACKGROUNDS[name][0], { attribution: BACKGROUNDS[name][1] }).addTo(map) || undefined;
  raster?.setOpacity(background ? 0.5 : 1);
}

// A name is left out where it would cover one that is already there.
function showLabels() {
  if (!areas) return;
  labels.clearLayers();
  const taken = [];
  for (const { properties: area } of areas[map.getZoom() >= DISTRICT_ZOOM ? "district" : "province"].features) {
    const at = map.latLngToContainerPoint([area.lat, area.lon]);
    const half = area.label.length * (document.documentElement.lang === "ko" ? 6 : 3.5);
    const box = L.bounds(at.subtract([half, 7]), at.add([half, 7]));
    if (taken.some((other) => other.intersects(box))) continue;
    taken.push(box);
    const icon = L.divIcon({ className: "label", html: asText(area.label), iconSize: [0, 0] });
    L.marker([area.lat, area.lon], { icon, interactive: false, keyboard: false }).addTo(labels);
  }
}

async function start() {
  [areas] = await Promise.all([ask("base"), showLayer()]);
  $("#preparing").hidden = true;
  if (!areas) return;
  for (const [level, weight, opacity] of [["district", 0.5, 0.2], ["province", 0.8, 0.55]]) {
    L.geoJSON(areas[level], { interactive: false, style: { color: "#fff", weight, opacity, fill: false } }).addTo(map);
    $("#districts").append(...areas[level].features.map(({ properties }) => new Option("", properties.full)));
  }
  for (const [lat, lon, name] of areas.stations) {
    L.circleMarker([lat, lon], { radius: 4, color: "#fff", weight: 1, fillColor: "#111", fillOpacity: 1 })
      .bindTooltip(asText(name))
      .addTo(stations);
  }
  $("#credits").textContent = areas.credits;
  showLabels();
}

// The panel. The server writes its HTML, and escapes every name from a file.

function openTab(name) {
  for (const tab of all("[data-tab]")) {
    tab.setAttribute("aria-selected", tab.dataset.tab === name);
    $(`#${tab.dataset.tab}`).hidden = tab.dataset.tab !== name;
  }
  if (name !== "parcels") setDrawing(false);
}

async function showPlace(at = place) {
  if (!at) return;
  openTab("place");
  const answer = await ask("site", { ...at, ...fields("#place form") });
  if (!answer) return;
  place = at;
  pin.setLatLng([at.lat, at.lon]).addTo(map).bringToFront();
  $("#place .result").innerHTML = answer.html;
}

function showRanking(tab, answer, zoom = true) {
  if (!answer) return;
  for (const other of all("#parcels .result, #search .result")) other.replaceChildren();
  $(`#${tab} .result`).innerHTML = answer.html;
  shapes.clearLayers().addData(answer.shapes);
  if (zoom && answer.shapes.features.length) map.fitBounds(shapes.getBounds().pad(0.1), { ...JUMP, maxZoom: 15 });
}

async function rankParcels(zoom) {
  const body = parcelFile ?? JSON.stringify({ type: "FeatureCollection", features: drawn });
  if (!parcelFile && !drawn.length) return;
  const values = { ...fields("#parcels form"), name: parcelFile?.name ?? "", ...(parcelFile ? {} : { epsg: "" }) };
  showRanking("parcels", await ask("rank", values, body), zoom);
}

function takeFile(file) {
  if (!file) return;
  openTab("parcels");
  if (file.size > document.body.dataset.mostBytes) return tell(document.body.dataset.tooLarge, "", true);
  [parcelFile, drawn] = [file, []];
  rankParcels(true);
}

function setDrawing(on) {
  corners = on ? [] : undefined;
  outline.setLatLngs([]);
  $("#draw").hidden = on;
  $("#finish").hidden = !on;
}

function finishParcel() {
  if (corners.length > 2) {
    drawn.push({ ...outline.toGeoJSON(), properties: { name: `#${drawn.length + 1}` } });
    parcelFile = undefined;
    rankParcels(false);
  }
  setDrawing(false);
}

// Events

function onSubmit(selector, act) {
  $(selector).addEventListener("submit", (event) => {
    event.preventDefault();
    act();
  });
}

map.on("zoomend", showLabels);
map.on("click", ({ latlng }) => {
  if (corners) outline.setLatLngs((corners = [...corners, latlng]));
  else showPlace({ lat: latlng.lat.toFixed(5), lon: latlng.wrap().lng.toFixed(5) });
});
$("#view").addEventListener("change", ({ target }) => {
  if (target.name === "background") showBackground(target.value);
  else if (target.name === "stations") target.checked ? stations.addTo(map) : stations.remove();
  else showLayer();
});
onSubmit("#find", async () => {
  const found = await ask("find", fields("#find"));
  if (found?.position) {
    map.setView(found.position, Math.max(map.getZoom(), 10), JUMP);
    showPlace({ lat: found.position[0], lon: found.position[1] });
  } else if (found) {
    map.fitBounds(found.corners, JUMP);
    $("[name=region]").value = fields("#find").text;
  }
});
onSubmit("#search form", async () => showRanking("search", await ask("search", fields("#search form"), "")));
onSubmit("#parcels form", rankParcels);
$("#place form").addEventListener("change", () => showPlace());
$("#parcels form").addEventListener("change", () => rankParcels(true));
$("#drop input").addEventListener("change", ({ target }) => {
  takeFile(target.files[0]);
  target.value = "";
});
$("#draw").addEventListener("click", () => setDrawing(true));
$("#finish").addEventListener("click", finishParcel);
$("#clear").addEventListener("click", () => {
  [parcelFile, drawn] = [undefined, []];
  setDrawing(false);
  shapes.clearLayers();
  $("#parcels .result").replaceChildren();
});
document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", (event) => {
  event.preventDefault();
  takeFile(event.dataTransfer.files[0]);
});
document.addEventListener("click", ({ target }) => {
  if (target.dataset.tab) openTab(target.dataset.tab);
  if (target.dataset.download) download(target);
  const row = target.closest("[data-row]")?.dataset.row;
  const shape = row && shapes.getLayers().find(({ feature }) => feature.properties.row === Number(row));
  if (shape) map.fitBounds(L.featureGroup([shape]).getBounds().pad(1), { ...JUMP, maxZoom: 16 });
});
start();
