// One satellite's history and forecast on one time axis, with the interval around both.
// Over them lie the density that its fixes measured, and a supposed storm.

import { Chart } from "./chart.js";
import { byId } from "./dom.js";
import { powerOfTen, seconds } from "./format.js";

const HEIGHT_PX = 220;

// Each quantity as [value, low, high, quiet]. Lacking its own interval, it takes the density's.
const scaled = (value, point) => [
  value,
  (value * point.low_kg_m3) / point.density_kg_m3,
  (value * point.high_kg_m3) / point.density_kg_m3,
  value / point.enhancement,
];

const QUANTITIES = {
  density: {
    title: "Density",
    unit: "kg/m³",
    read: (point) => scaled(point.density_kg_m3, point),
    inPowers: true,
  },
  enhancement: {
    title: "Drag",
    unit: "over quiet",
    read: (point) => scaled(point.enhancement, point),
  },
  decay: {
    title: "Decay",
    unit: "m/day",
    read(point) {
      const [value, low, high, quiet] = scaled(point.decay_m_day, point);
      const own = point.decay_interval_m_day;
      return [value, own?.low ?? low, own?.high ?? high, quiet];
    },
  },
};

const chart = new Chart(byId("satellite-chart"), {
  height: HEIGHT_PX,
  atLeast: [0, 0],
  series: [
    { label: "published", colour: "accent", width: 2 },
    { label: "recomputed", colour: "muted", optional: true },
    { label: "forecast", colour: "accent", width: 2, dashed: true },
    { label: "90%", colour: "accent", band: true },
    { label: "quiet day", colour: "faint", width: 1 },
    { label: "supposed storm", colour: "second", width: 2, dashed: true, optional: true },
    { label: "measured", colour: "text", dots: true, optional: true },
    { label: "measured, not used", colour: "faint", dots: true, optional: true },
  ],
});

let shown = null;

function pastPoints(history) {
  const names = Object.keys(history ?? {});
  return (history?.time_s ?? []).map((_, index) =>
    Object.fromEntries(names.map((name) => [name, history[name][index] ?? NaN])),
  );
}

const forecastPoints = (forecast) =>
  (forecast?.points ?? []).map((point) => ({ ...point, time_s: seconds(point.time) }));

/** uPlot.join leaves `undefined` at the times of other series. A null is a true gap, and stays. */
function interpolated(timesS, column) {
  const own = column.flatMap((value, index) => (value === undefined ? [] : [index]));
  const filled = column.map((value) => value ?? null);
  own.slice(1).forEach((after, place) => {
    const before = own[place];
    if (column[before] === null || column[after] === null) return;
    const slope = (column[after] - column[before]) / (timesS[after] - timesS[before]);
    for (let index = before + 1; index < after; index++)
      filled[index] = column[before] + slope * (timesS[index] - timesS[before]);
  });
  return filled;
}

export function showSatelliteChart(detail) {
  shown = detail;
  const { title, unit, read, inPowers } = QUANTITIES[byId("satellite-quantity").value];
  const nowS = seconds(detail.nowcast.time);
  const published = pastPoints(detail.published);
  const beginsS = published[0]?.time_s ?? Infinity;
  const recomputed = pastPoints(detail.history).filter((point) => point.time_s < beginsS);
  const standsIn = recomputed.some((point) => Number.isFinite(point.density_kg_m3));
  byId("satellite-recomputed").hidden = !standsIn;
  const past = [...recomputed, ...published].filter((point) => point.time_s < nowS - 1);
  // With stale inputs the present point has no values, which breaks the line.
  const present = { ...(published.at(-1) ?? recomputed.at(-1)), time_s: nowS };
  const isAhead = (point) => point.time_s > nowS + 1;
  const ahead = forecastPoints(detail.forecast).filter(isAhead);
  const points = [...past, present, ...ahead];
  const storm = forecastPoints(detail.supposed?.forecast).filter(isAhead);
  const supposed = storm.length > 0 ? [present, ...storm] : [];

  const values = [...points, ...supposed].map((point) => read(point)[0]);
  const highest = Math.max(0, ...values.filter(Number.isFinite));
  const exponent = inPowers && highest > 0 ? Math.floor(Math.log10(highest)) : 0;
  const timesOf = (list) => list.map((point) => point.time_s);
  const column = (list, index, wanted = () => true) =>
    list.map((point) => {
      const value = read(point)[index];
      return wanted(point) && Number.isFinite(value) ? value / 10 ** exponent : null;
    });
  // A measurement has only a density, so it is null for the other quantities.
  const measured = pastPoints(detail.measured).filter((point) => point.time_s >= points[0].time_s);
  const [timesS, ...columns] = uPlot.join([
    [
      timesOf(points),
      column(points, 0, ({ time_s: timeS }) => timeS >= beginsS && timeS <= nowS),
      column(points, 0, ({ time_s: timeS }) => standsIn && timeS <= Math.min(beginsS, nowS)),
      column(points, 0, ({ time_s: timeS }) => timeS >= nowS && ahead.length > 0),
      ...[1, 2, 3].map((index) => column(points, index)),
    ],
    [timesOf(supposed), column(supposed, 0)],
    [
      timesOf(measured),
      column(measured, 0, (point) => point.used),
      column(measured, 0, (point) => !point.used),
    ],
  ]);
  const lines = columns.slice(0, -2).map((each) => interpolated(timesS, Array.from(each)));
  const scale = exponent === 0 ? unit : `${powerOfTen(exponent)} ${unit}`;
  chart.show(title, scale, [timesS, ...lines, ...columns.slice(-2)], nowS);
}

byId("satellite-quantity").addEventListener("change", () => showSatelliteChart(shown));
