// What stands on the map: the satellites, in the shapes of their levels, and the Sun.

import { project } from "./map-field.js";
import { canvasFont, colour } from "./theme.js";

export const MAX_SHAPES = 300;
const MAX_LABELS = 8;
const MAX_LABEL_CHARACTERS = 24;
const MAX_DOTS = 20_000;

const polygon = (...corners) => (context, x, y, radius) => {
  corners.forEach(([dx, dy], index) => context[index ? "lineTo" : "moveTo"](x + dx * radius, y + dy * radius));
  context.closePath();
};

const SHAPES = {
  nominal: (context, x, y, radius) => context.arc(x, y, radius * 0.9, 0, 2 * Math.PI),
  watch: polygon([0, -1.2], [1.2, 0], [0, 1.2], [-1.2, 0]),
  warning: polygon([0, -1.2], [1.15, 0.9], [-1.15, 0.9]),
  severe: polygon([-0.9, -0.9], [0.9, -0.9], [0.9, 0.9], [-0.9, 0.9]),
};

function drawShape(context, [x, y], level, radius) {
  context.beginPath();
  SHAPES[level](context, x, y, radius);
  Object.assign(context, { fillStyle: colour(level), strokeStyle: colour("panel"), lineWidth: 3, lineJoin: "round" });
  context.stroke();
  context.fill();
}

function drawText(context, text, x, y, style) {
  Object.assign(context, { font: canvasFont(style), fillStyle: colour("text"), strokeStyle: colour("panel") });
  Object.assign(context, { lineWidth: 3, lineJoin: "round", textBaseline: "middle" });
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
}

function drawLabel(context, size, [x, y], name, weight) {
  const text = name.length > MAX_LABEL_CHARACTERS ? `${name.slice(0, MAX_LABEL_CHARACTERS - 1)}…` : name;
  const onLeft = x > size.width * 0.6;
  context.textAlign = onLeft ? "right" : "left";
  drawText(context, text, x + (onLeft ? -14 : 14), Math.max(8, Math.min(size.height - 8, y)), `${weight} 11px`);
}

export function drawSun(context, size, sun) {
  context.textAlign = "center";
  drawText(context, "☀\ufe0e", ...project(size, sun.lat_deg, sun.lon_deg), "16px");
}

/** Beyond MAX_DOTS, only every nth satellite is drawn: more would hide the field. */
export const dotStride = (fleet) => Math.ceil(fleet.id.length / MAX_DOTS);

export function drawSatellites(context, size, fleet, selectedRow) {
  const total = fleet.id.length;
  const place = (row) => project(size, fleet.lat_deg[row], fleet.lon_deg[row]);
  // A dot's size is such that the whole fleet covers a few percent of the map.
  const dot = Math.min(2.5, Math.sqrt((0.06 * size.width * size.height * dotStride(fleet)) / total));
  context.fillStyle = `${colour("text")}b0`;
  for (let row = 0; row < total; row += dotStride(fleet)) {
    if (fleet.lat_deg[row] === null || row === selectedRow) continue;
    const [x, y] = place(row);
    if (total > MAX_SHAPES) context.fillRect(x - dot / 2, y - dot / 2, dot, dot);
    else drawShape(context, [x, y], fleet.levels[fleet.level[row]], total > 50 ? 3.5 : 5);
    if (total <= MAX_LABELS && size.width > 480) drawLabel(context, size, [x, y], fleet.name[row], 400);
  }
  if (selectedRow < 0 || fleet.lat_deg[selectedRow] === null) return;
  context.beginPath();
  context.arc(...place(selectedRow), 10, 0, 2 * Math.PI);
  Object.assign(context, { fillStyle: colour("panel"), strokeStyle: colour("text"), lineWidth: 1.5 });
  context.fill();
  context.stroke();
  drawShape(context, place(selectedRow), fleet.levels[fleet.level[selectedRow]], 5);
  drawLabel(context, size, place(selectedRow), fleet.name[selectedRow], 700);
}
