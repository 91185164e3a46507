// The map's background: the enhancement in bands of colour, the coasts, and day and night.

import { el, fill } from "./dom.js";
import { colour, isDark } from "./theme.js";

// The scale is fixed, so that a colour means the same on every day. Lightness runs one way.
const BAND_EDGES = [0.9, 1.1, 1.3, 1.5, 1.75, 2, 2.5, 3, 3.5, 4, 5, 6, 8, 10];
const LIGHT_BANDS =
  "d9e7f2 eef1ee fbf3cf fce9a9 fcd985 fbc46a f9ab58 f48f4e ea724c db5751 c4405c a63067 84276c 60216a 3d1a5b";
const DARK_BANDS =
  "101c30 1a2438 2b2a55 41306e 5a337d 743783 903c83 ab437c c44e70 d95f61 e97753 f3934a f8b14f f9cf68 f8eb96";
const RADIANS = Math.PI / 180;

const palette = () => (isDark() ? DARK_BANDS : LIGHT_BANDS).split(" ");

export const project = ({ width, height }, latDeg, lonDeg) => [
  ((lonDeg + 180) / 360) * width,
  ((90 - latDeg) / 180) * height,
];

export function enhancementAt({ enhancement: grid, step_deg: stepDeg }, latDeg, lonDeg) {
  const [y, x] = [(90 - latDeg) / stepDeg, (lonDeg + 180) / stepDeg];
  const row = Math.max(0, Math.min(Math.floor(y), grid.length - 2));
  const column = Math.max(0, Math.min(Math.floor(x), grid[0].length - 2));
  const north = grid[row][column] + (grid[row][column + 1] - grid[row][column]) * (x - column);
  const south =
    grid[row + 1][column] + (grid[row + 1][column + 1] - grid[row + 1][column]) * (x - column);
  return north + (south - north) * (y - row);
}

export function showScale(parent) {
  const bands = palette().map((hex, index) => {
    const band = el(
      "div",
      {},
      el("span", {}, index < BAND_EDGES.length ? `${BAND_EDGES[index]}×` : ""),
    );
    band.style.background = `#${hex}`;
    return band;
  });
  fill(parent, ...bands);
}

/** A canvas of the field alone, one pixel to each of the page's. */
export function fieldImage(field, { width, height }) {
  const colours = palette().map((hex) => [
    ...hex.match(/../g).map((pair) => parseInt(pair, 16)),
    255,
  ]);
  const words = new Uint32Array(Uint8Array.from(colours.flat()).buffer);
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const value = enhancementAt(
        field,
        90 - ((y + 0.5) / height) * 180,
        ((x + 0.5) / width) * 360 - 180,
      );
      let band = 0;
      while (value >= BAND_EDGES[band]) band++;
      pixels[y * width + x] = words[band];
    }
  }
  const canvas = el("canvas", { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

/** Lines of [latitude, longitude], from TopoJSON's arcs, which hold quantised differences. */
export function decodeCoasts({ arcs, transform: { scale, translate } }) {
  return arcs.map((arc) => {
    let [x, y] = [0, 0];
    return arc.map(([dx, dy]) => [
      (y += dy) * scale[1] + translate[1],
      (x += dx) * scale[0] + translate[0],
    ]);
  });
}

function traceLine(context, size, line) {
  line.forEach(([latDeg, lonDeg], index) => {
    const joined = index > 0 && Math.abs(lonDeg - line[index - 1][1]) < 180;
    context[joined ? "lineTo" : "moveTo"](...project(size, latDeg, lonDeg));
  });
}

export function drawGeography(context, size, coasts, sun) {
  context.save();
  Object.assign(context, { strokeStyle: colour("coast"), lineWidth: 0.7, lineJoin: "round" });
  context.beginPath();
  for (const line of coasts) traceLine(context, size, line);
  context.stroke();

  const terminator = Array.from({ length: 361 }, (_, index) => {
    const hourAngle = (index - 180 - sun.lon_deg) * RADIANS;
    return [
      Math.atan(-Math.cos(hourAngle) / Math.tan(sun.lat_deg * RADIANS)) / RADIANS,
      index - 180,
    ];
  });
  context.setLineDash([4, 4]);
  context.beginPath();
  traceLine(context, size, terminator);
  context.stroke();
  context.restore();
}
