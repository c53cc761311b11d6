// A picture that is seen only on land. It is the coast polygon's fill, so the edge is sharp at any zoom.

const patterns = document.createElement("canvas").getContext("2d");

export class Picture {
  constructor(map, pane, zIndex) {
    this.map = map;
    this.pane = map.createPane(pane);
    this.pane.style.zIndex = zIndex;
    map.on("zoomend viewreset", () => this.#place()); // before the renderer, which then draws it
    this.shape = L.polygon([], { renderer: L.canvas({ pane, padding: 0.3 }), stroke: false, fillOpacity: 1, interactive: false });
  }

  // `rings` are those of the land; without them, all of it shows.
  async show({ image, corners }, rings) {
    const picture = (this.wanted = Object.assign(new Image(), { src: image }));
    await new Promise((loaded) => (picture.onload = loaded));
    if (this.wanted !== picture) return;
    const bounds = L.latLngBounds(corners);
    this.shown = { picture, bounds, pattern: patterns.createPattern(picture, "no-repeat") };
    this.#place();
    if (!rings || rings !== this.rings) this.shape.setLatLngs((this.rings = rings) ?? L.rectangle(bounds).getLatLngs());
    this.shape.setStyle({ fillColor: this.shown.pattern }).addTo(this.map);
  }

  hide() {
    this.wanted = this.shown = undefined;
    this.shape.remove();
  }

  #place() {
    if (!this.shown) return;
    const { picture, bounds, pattern } = this.shown;
    const [from, to] = [bounds.getNorthWest(), bounds.getSouthEast()].map((corner) => this.map.latLngToLayerPoint(corner));
    pattern.setTransform(new DOMMatrix([(to.x - from.x) / picture.width, 0, 0, (to.y - from.y) / picture.height, from.x, from.y]));
  }
}

export function showLegend(legend, { low, high, unit, ramp }) {
  const digits = high > 50 ? 0 : 2;
  legend.querySelector(".low").textContent = low.toFixed(digits);
  legend.querySelector(".high").textContent = high.toFixed(digits);
  legend.querySelector(".unit").textContent = unit;
  legend.querySelector("i").style.background = `linear-gradient(to right, ${ramp})`;
  legend.hidden = false;
}
