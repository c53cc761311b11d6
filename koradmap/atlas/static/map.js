// The map, and what is drawn on it.

import { $, ask, asText, download, fields } from "./ask.js";
import { remember, remembered } from "./state.js";

const DISTRICT_ZOOM = 9;
const JUMP = { animate: false }; // Leaflet drops a move that is asked for while it still zooms
const BACKGROUNDS = {
  streets: ["https://tile.openstreetmap.org/{z}/{x}/{y}.png", "© OpenStreetMap contributors"],
  satellite: [
    "https://server.arcgisonline.com/ArcGIS/rest/services/World_Imagery/MapServer/tile/{z}/{y}/{x}",
    "Esri, Maxar, Earthstar Geographics",
  ],
};

export const map = L.map("map", { zoomControl: false, zoomSnap: 0.25, maxZoom: 18, preferCanvas: true }).setView([36, 127.8], 7);
map.attributionControl.setPrefix(false);
L.control.zoom({ position: "bottomleft" }).addTo(map);
map.createPane("raster").style.zIndex = 300;
const labels = L.layerGroup().addTo(map);
const stations = L.layerGroup();
const shapes = L.geoJSON(null, {
  interactive: false,
  style: { color: "#063a63", weight: 0.8, fillColor: "#2fd0f0", fillOpacity: 0.6 },
  pointToLayer: (_, at) => L.circleMarker(at, { radius: 6, interactive: false }),
}).addTo(map);
const pin = L.circleMarker([0, 0], { radius: 7, color: "#fff", weight: 3, fillColor: "#1565c0", fillOpacity: 1 });
const found = L.geoJSON(null, { interactive: false, style: { color: "#1565c0", weight: 2.5, fill: false } }).addTo(map);
let raster, background, areas;

async function showLayer() {
  const view = fields("#view");
  $("[name=units]").hidden = view.kind === "pv_yield";
  const layer = await ask("layer", view, { quiet: true });
  if (!layer) return;
  if (!raster && !remembered("at")) map.fitBounds(layer.corners, JUMP);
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

export async function startMap() {
  [areas] = await Promise.all([ask("base", {}, { quiet: true }), showLayer()]);
  $("#preparing").hidden = true;
  if (!areas) return;
  for (const [level, weight, opacity] of [["district", 0.5, 0.2], ["province", 0.8, 0.55]]) {
    L.geoJSON(areas[level], { interactive: false, style: { color: "#fff", weight, opacity, fill: false } }).addTo(map);
  }
  for (const [lat, lon, name] of areas.stations) {
    L.circleMarker([lat, lon], { radius: 4, color: "#fff", weight: 1, fillColor: "#111", fillOpacity: 1 })
      .bindTooltip(asText(name))
      .addTo(stations);
  }
  $("#credits").textContent = areas.credits;
  showLabels();
}

export function showPin({ lat, lon }, zoom) {
  pin.setLatLng([lat, lon]).addTo(map).bringToFront();
  if (zoom) map.setView([lat, lon], Math.max(map.getZoom(), zoom), JUMP);
}

// A place that was found: its `outline` as GeoJSON, its `name` and its `corners`.
export function showFound(place, zoom = true) {
  found.clearLayers().addData(place.outline);
  if (zoom) map.fitBounds(place.corners, JUMP);
}

// Parcels or patches as GeoJSON, each with its `row` and a `label`.
export function showShapes(features, zoom) {
  shapes.clearLayers();
  if (!features?.features.length) return;
  shapes.addData(features);
  if (zoom) map.fitBounds(shapes.getBounds().pad(0.1), { ...JUMP, maxZoom: 17 });
}

export function zoomToRow(row) {
  const shape = shapes.getLayers().find(({ feature }) => feature.properties.row === row);
  if (shape) map.fitBounds(L.featureGroup([shape]).getBounds().pad(1), { ...JUMP, maxZoom: 17 });
}

export function edges() {
  const bounds = map.getBounds();
  return { west: bounds.getWest(), south: bounds.getSouth(), east: bounds.getEast(), north: bounds.getNorth() };
}

// The plant's settings or the terrain have changed.
export function refreshMap() {}

if (remembered("at")) {
  const [lat, lon, zoom] = remembered("at").split(",").map(Number);
  if (Number.isFinite(lat + lon + zoom)) map.setView([lat, lon], zoom, JUMP);
}
map.on("moveend", () => remember({ at: `${map.getCenter().lat.toFixed(5)},${map.getCenter().lng.toFixed(5)},${map.getZoom()}` }));
map.on("zoomend", showLabels);
$("#legend button").addEventListener("click", () => download("geotiff", fields("#view")));
$("#view").addEventListener("change", ({ target }) => {
  if (target.name === "background") showBackground(target.value);
  else if (target.name === "stations") target.checked ? stations.addTo(map) : stations.remove();
  else showLayer();
});
