// The map. The server paints its tiles, so the browser holds a few pictures however many pipes there are.

import { api, url } from "./api.js";
import { byId, el, fill, number } from "./dom.js";

const MAP = { zoomSnap: 0.1, wheelPxPerZoomLevel: 90, maxZoom: 22, attributionControl: false, fadeAnimation: false };
const TILES = { tileSize: 512, zoomOffset: -1, minZoom: 1, maxZoom: 22, keepBuffer: 1, updateWhenZooming: false };
const NEAREST_ZOOM = 17;
// A small network's tiles are cheap enough to paint finely, which keeps them sharp between whole zooms.
const MOST_PAINTED_FINELY = 20_000;
// A longer address would be refused by a proxy.
const IDS_AT_ONCE = 40;

const query = (...parts) =>
  new URLSearchParams(parts.flatMap(Object.entries).flatMap(([name, value]) => [value].flat().map((one) => [name, one])));
const boundsOf = ([west, south, east, north]) => L.latLngBounds([south, west], [north, east]);
const key = (shape, label) => el("li", {}, el("i", { class: shape }), el("span", {}, label));

export class NetworkMap {
  #map;
  #scene;
  #view;
  #tiles;
  #drawn;
  #marks = L.layerGroup();
  #turn = 0;
  #state = byId("map-state");
  #legend = byId("map-legend");

  /** `onPick` is given { feature, id, along }, or nothing for a click on bare ground. */
  constructor(element, onPick) {
    this.#map = L.map(element, MAP);
    for (const [pane, zIndex] of [["glow", 250], ["network", 260], ["outage", 270]]) {
      this.#map.createPane(pane).style.zIndex = zIndex;
    }
    this.#marks.addTo(this.#map);
    this.#map.on("click", ({ latlng }) => this.#pick(latlng, onPick));
    element.addEventListener("keydown", ({ key: pressed, target }) => {
      if (pressed === "Enter" && target === element) this.#pick(this.#map.getCenter(), onPick);
    });
    new ResizeObserver(() => this.#map.invalidateSize()).observe(element);
  }

  /** With `reveal`, it also moves to what is chosen. */
  async show(scene, reveal) {
    const turn = ++this.#turn;
    this.#scene = scene;
    this.#marks.clearLayers();
    try {
      const colours = `${scene.map}?${query(scene.query, scene.colours)}`;
      if (colours !== this.#drawn) {
        fill(this.#state, el("p", { class: "loading" }, "Drawing the map…"));
        const view = await api("GET", colours);
        if (turn !== this.#turn) return;
        this.#colour(scene, view);
        this.#drawn = colours;
      }
      this.#describe(scene);
      if (!this.#view.bounds) return;
      const [chosen, valves] = await Promise.all([this.#features(scene.chosen), this.#valves(scene.outage?.valves ?? [])]);
      if (turn === this.#turn) this.#mark(scene, chosen, valves, reveal);
    } catch (problem) {
      if (turn === this.#turn) this.#fail(problem.message);
    }
  }

  #fail(reason) {
    this.#drawn = null;
    const again = el("button", { type: "button", class: "small", onclick: () => this.show(this.#scene) }, "Try again");
    fill(this.#state, el("p", { class: "problem" }, `The map could not be drawn. ${reason} `, again));
  }

  #layer(path, parameters, pane) {
    const scale = devicePixelRatio > 1.2 || this.#view.pipes < MOST_PAINTED_FINELY ? 2 : 1;
    const layer = L.tileLayer(url(`${path}/{z}/{x}/{y}.png?${query(...parameters, { scale })}`), { ...TILES, pane });
    return layer.on("tileerror", () => this.#map.hasLayer(layer) && this.#fail("Part of it did not arrive."));
  }

  #colour(scene, view) {
    const first = !this.#view?.bounds;
    this.#view = view;
    if (!view.bounds) return fill(this.#state, el("p", {}, "Nothing here has a place that can be drawn."));
    this.#describe(scene);
    if (first) this.#setUp(view);
    this.#tiles?.remove();
    this.#tiles = this.#layer(scene.map, [scene.query, scene.colours], "network");
    this.#tiles.once("load", () => this.#drawn && fill(this.#state)).addTo(this.#map);
  }

  #setUp(view) {
    const whole = () => this.#map.fitBounds(boundsOf(view.bounds), { padding: [16, 16], maxZoom: 18, animate: false });
    whole();
    const home = L.control({ position: "topleft" });
    home.onAdd = () => {
      const button = el("button", { type: "button", class: "whole", title: "Show it all", "aria-label": "Show it all" }, "⌂");
      L.DomEvent.disableClickPropagation(button);
      button.addEventListener("click", whole);
      return button;
    };
    home.addTo(this.#map);
    if (!view.on_earth) return;
    const { base, attribution } = this.#map.getContainer().dataset;
    if (base) L.tileLayer(base, { maxNativeZoom: 19, maxZoom: 22, className: "base" }).addTo(this.#map);
    // Leaflet takes an attribution for markup.
    const credit = el("span", {}, attribution).innerHTML;
    if (base && credit) L.control.attribution({ prefix: false }).addAttribution(credit).addTo(this.#map);
    L.control.scale({ imperial: false, position: "bottomright" }).addTo(this.#map);
  }

  #describe({ legend, rest, outage, everyValve }) {
    const view = this.#view;
    const classes = view.legend.map(({ label, colour, features }) => {
      const item = key(everyValve ? "dot" : "line", (/^Other (pipe|valve)s$/.test(label) && rest) || label);
      item.firstChild.style.background = colour;
      item.append(el("small", {}, `(${number(features)})`));
      return item;
    });
    const others = [
      outage && [key("line shut", "Shut"), outage.downstream && key("line downstream", "Dry downstream")],
      outage && view.valves > 0 && key("dot to-close", "Valve to close"),
      view.sources > 0 && key("source", "Source"),
    ];
    const notes = view.notes.map((note) => el("p", { class: "note" }, note));
    fill(this.#legend, el("b", {}, legend), el("ul", {}, classes, others), notes);
    this.#legend.hidden = !view.bounds || !this.#legend.querySelector("li, p");
    this.#map.invalidateSize();
  }

  async #features(named) {
    if (!named) return null;
    return api("GET", `${this.#scene.map}/features?${query(this.#scene.query, named)}`);
  }

  async #valves(ids) {
    const calls = [];
    for (let at = 0; at < ids.length; at += IDS_AT_ONCE) {
      calls.push(this.#features({ valve_id: ids.slice(at, at + IDS_AT_ONCE) }));
    }
    return (await Promise.all(calls)).flatMap((found) => found.features);
  }

  #mark({ outage }, chosen, valves, reveal) {
    this.#map.getPane("network").classList.toggle("faded", Boolean(outage));
    if (!chosen?.bbox) return;
    const glow = { pane: "glow", color: "#00c2a8", opacity: 0.7, weight: 24, interactive: false };
    const ring = (_, place) => L.circleMarker(place, { ...glow, radius: 7 });
    this.#marks.addLayer(L.geoJSON(chosen, { ...glow, style: glow, pointToLayer: ring }));
    if (outage) this.#marks.addLayer(this.#layer(outage.path, [{ segment: outage.segments }], "outage"));
    for (const { geometry, properties } of valves) {
      const style = { radius: 7, color: "#fff", weight: 2, fillColor: "#c8102e", fillOpacity: 1 };
      // As an element, because Leaflet takes a string for markup.
      const marker = L.circleMarker(geometry.coordinates.toReversed(), style).bindTooltip(el("span", {}, properties.id));
      this.#marks.addLayer(marker);
    }
    const bounds = boundsOf(chosen.bbox);
    if (outage?.bounds) bounds.extend(boundsOf(outage.bounds));
    if (reveal) this.#map.fitBounds(bounds, { padding: [70, 70], maxZoom: NEAREST_ZOOM, animate: false });
  }

  async #pick({ lng, lat }, onPick) {
    if (!this.#view?.bounds) return;
    const { map, query: version, everyValve = false, pipesOnly } = this.#scene;
    const point = { longitude: lng, latitude: lat, zoom: Math.max(this.#map.getZoom() - 1, 0), every_valve: everyValve };
    try {
      const { items } = await api("GET", `${map}/nearest?${query(version, point)}`);
      onPick(items.find(({ feature }) => !pipesOnly || feature === "pipe"));
    } catch (problem) {
      this.#fail(problem.message);
    }
  }
}
