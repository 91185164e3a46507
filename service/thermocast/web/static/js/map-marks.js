// What stands on the map: the satellites, in the shapes of their levels, and the Sun.

import { project } from "./map-field.js";
import { canvasFont, colour } from "./theme.js";

export const MAX_SHAPES = 300;
const MAX_LABELS = 8;
const MAX_LABEL_CHARACTERS = 24;
const MIN_LABELLED_WIDTH_PX = 480;
const LABEL_GAP_PX = 14;
const MAX_DOTS = 20_000;
const DOT_COVER = 0.06; // the share of the map that a large fleet's dots may hide

const polygon =
  (...corners) =>
  (context, x, y, radius) => {
    corners.forEach(([dx, dy], index) =>
      context[index ? "lineTo" : "moveTo"](x + dx * radius, y + dy * radius),
    );
    context.closePath();
  };

const SHAPES = {
  nominal: (context, x, y, radius) => context.arc(x, y, radius * 0.9, 0, 2 * Math.PI),
  watch: polygon([0, -1.2], [1.2, 0], [0, 1.2], [-1.2, 0]),
  warning: polygon([0, -1.2], [1.15, 0.9], [-1.15, 0.9]),
  severe: polygon([-0.9, -0.9], [0.9, -0.9], [0.9, 0.9], [-0.9, 0.9]),
};

function drawShape(context, [x, y], fleet, row, radius) {
  const level = fleet.levels[fleet.level[row]];
  context.beginPath();
  SHAPES[level](context, x, y, radius);
  Object.assign(context, {
    fillStyle: colour(level === "nominal" && fleet.is_stale ? "unknown" : level),
    strokeStyle: colour("panel"),
    lineWidth: 3,
    lineJoin: "round",
  });
  context.stroke();
  context.fill();
}

function drawText(context, text, x, y, style) {
  Object.assign(context, {
    font: canvasFont(style),
    fillStyle: colour("text"),
    strokeStyle: colour("panel"),
  });
  Object.assign(context, { lineWidth: 3, lineJoin: "round", textBaseline: "middle" });
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
}

/** Earlier rows go first, and a name that would cover another is left out. */
function drawNames(context, size, fleet, rows, selectedRow) {
  const taken = [];
  context.textAlign = "left";
  for (const row of rows.filter((each) => fleet.lat_deg[each] !== null)) {
    const name = fleet.name[row];
    const text =
      name.length > MAX_LABEL_CHARACTERS ? `${name.slice(0, MAX_LABEL_CHARACTERS - 1)}…` : name;
    const style = `${row === selectedRow ? 700 : 400} 11px`;
    context.font = canvasFont(style);
    const { width } = context.measureText(text);
    const [x, y] = project(size, fleet.lat_deg[row], fleet.lon_deg[row]);
    const left =
      x + LABEL_GAP_PX + width < size.width ? x + LABEL_GAP_PX : x - LABEL_GAP_PX - width;
    const box = { left, right: left + width, y: Math.max(8, Math.min(size.height - 8, y)) };
    if (
      taken.some(
        (other) =>
          other.left < box.right && box.left < other.right && Math.abs(other.y - box.y) < 12,
      )
    )
      continue;
    taken.push(box);
    drawText(context, text, box.left, box.y, style);
  }
}

export function drawSun(context, size, sun) {
  context.textAlign = "center";
  drawText(context, "☀\ufe0e", ...project(size, sun.lat_deg, sun.lon_deg), "16px");
}

/** Beyond MAX_DOTS, only every nth satellite is drawn: more would hide the field. */
export const dotStride = (fleet) => Math.ceil(fleet.id.length / MAX_DOTS);

function drawFleet(context, size, fleet) {
  const [total, stride] = [fleet.id.length, dotStride(fleet)];
  const dot = Math.min(2.5, Math.sqrt((DOT_COVER * size.width * size.height * stride) / total));
  context.fillStyle = `${colour("text")}b0`;
  for (let row = 0; row < total; row += stride) {
    if (fleet.lat_deg[row] === null) continue;
    const [x, y] = project(size, fleet.lat_deg[row], fleet.lon_deg[row]);
    if (total > MAX_SHAPES) context.fillRect(x - dot / 2, y - dot / 2, dot, dot);
    else drawShape(context, [x, y], fleet, row, total > 50 ? 3.5 : 5);
  }
}

function drawSelected(context, size, fleet, row) {
  const place = project(size, fleet.lat_deg[row], fleet.lon_deg[row]);
  context.beginPath();
  context.arc(...place, 10, 0, 2 * Math.PI);
  Object.assign(context, {
    fillStyle: colour("panel"),
    strokeStyle: colour("text"),
    lineWidth: 1.5,
  });
  context.fill();
  context.stroke();
  drawShape(context, place, fleet, row, 5);
}

/** `selectedRow` is -1 for none. */
export function drawSatellites(context, size, fleet, selectedRow) {
  drawFleet(context, size, fleet);
  const selected = selectedRow >= 0 && fleet.lat_deg[selectedRow] !== null ? [selectedRow] : [];
  for (const row of selected) drawSelected(context, size, fleet, row);
  const others =
    fleet.id.length <= MAX_LABELS && size.width >= MIN_LABELLED_WIDTH_PX ? fleet.id.keys() : [];
  drawNames(context, size, fleet, [...new Set([...selected, ...others])], selectedRow);
}
