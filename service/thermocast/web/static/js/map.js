// The world map: when to draw it, and what the pointer finds on it.

import { Loader } from "./api.js";
import { badge, byId, el, fill } from "./dom.js";
import { fixed, ratio, unbroken, whole } from "./format.js";
import {
  decodeCoasts,
  drawGeography,
  enhancementAt,
  fieldImage,
  project,
  showScale,
} from "./map-field.js";
import { dotStride, drawSatellites, drawSun, MAX_SHAPES } from "./map-marks.js";
import { onSelect, select, selectedId } from "./selection.js";
import { onThemeChange } from "./theme.js";

const REACH_PX = 14;

const canvas = byId("map-canvas");
let [field, image, fleet, coasts] = [null, null, null, []];

const size = () => ({ width: canvas.clientWidth, height: canvas.clientHeight });

function draw() {
  const box = size();
  if (field === null || box.width === 0) return;
  canvas.width = Math.round(box.width * devicePixelRatio);
  canvas.height = Math.round(box.height * devicePixelRatio);
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  image ??= fieldImage(field, box);
  context.drawImage(image, 0, 0);
  drawGeography(context, box, coasts, field.sun);
  drawSun(context, box, field.sun);
  if (fleet !== null) drawSatellites(context, box, fleet, fleet.id.indexOf(selectedId()));
}

function repaint() {
  image = null;
  showScale(byId("map-scale"));
  draw();
}

function rowNear({ offsetX, offsetY }) {
  const box = size();
  let [nearest, least] = [null, REACH_PX];
  fleet?.lat_deg.forEach((latDeg, row) => {
    if (latDeg === null) return;
    const [x, y] = project(box, latDeg, fleet.lon_deg[row]);
    const distance = Math.hypot(x - offsetX, y - offsetY);
    if (distance < least) [nearest, least] = [row, distance];
  });
  return nearest;
}

function readOut(event) {
  if (field === null) return;
  const latDeg = 90 - (event.offsetY / canvas.clientHeight) * 180;
  const lonDeg = (event.offsetX / canvas.clientWidth) * 360 - 180;
  const place = `${whole(Math.abs(latDeg))}° ${latDeg < 0 ? "S" : "N"} ${whole(Math.abs(lonDeg))}° ${lonDeg < 0 ? "W" : "E"}`;
  const row = rowNear(event);
  canvas.style.cursor = row === null ? "crosshair" : "pointer";
  const name = row === null ? "" : `${fleet.name[row]} · `;
  fill(byId("map-pointer"), `${name}${ratio(enhancementAt(field, latDeg, lonDeg))} at ${place}`);
}

export function showSatellitesOnMap(newFleet) {
  fleet = newFleet;
  const stride = dotStride(fleet);
  const dots = stride > 1 ? `Dots are one satellite in ${stride}` : "Each dot is a satellite";
  const shapes = el("span", { class: "levels" }, ...fleet.levels.map((level) => badge(level)));
  fill(byId("map-key"), fleet.id.length > MAX_SHAPES ? dots : shapes);
  draw();
}

export function showGlobalMeans({ heights }) {
  const means = heights.flatMap(({ alt_km: altKm, enhancement }, index) => [
    index === 0 ? "Global mean: " : " · ",
    unbroken(`${whole(altKm)} km `),
    el("b", {}, `${fixed(enhancement, 1)}×`),
  ]);
  fill(byId("map-heights"), ...means);
}

export const mapLoader = new Loader(byId("map"), {
  path: () => `map?alt_km=${byId("map-height").value}`,
  show(newField) {
    field = newField;
    const values = field.enhancement.flat();
    fill(
      byId("map-range"),
      `From ${ratio(Math.min(...values))} to ${ratio(Math.max(...values))} at ${field.alt_km} km.`,
      field.is_stale ? " Assumed: the inputs are stale." : "",
    );
    repaint();
  },
});

byId("map-height").addEventListener("change", () => mapLoader.load());
canvas.addEventListener("pointermove", readOut);
canvas.addEventListener("pointerleave", () => fill(byId("map-pointer")));
canvas.addEventListener("click", (event) => {
  const row = rowNear(event);
  if (row !== null) select(fleet.id[row]);
});
new ResizeObserver(repaint).observe(canvas);
onThemeChange(repaint);
onSelect(draw);

fetch("static/vendor/land-110m.json")
  .then((reply) => reply.json())
  .then((topology) => {
    coasts = decodeCoasts(topology);
    draw();
  })
  .catch(() => {}); // the map is of use without its coastlines
