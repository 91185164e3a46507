// One satellite's history and forecast on one time axis, with the interval around both.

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
  ],
});

let shown = null;

function pastPoints(history) {
  const names = Object.keys(history ?? {});
  return (history?.time_s ?? []).map((_, index) =>
    Object.fromEntries(names.map((name) => [name, history[name][index] ?? NaN])),
  );
}

export function showSatelliteChart(detail) {
  shown = detail;
  const { title, unit, read, inPowers } = QUANTITIES[byId("satellite-quantity").value];
  const published = pastPoints(detail.published);
  const beginsS = published[0]?.time_s ?? Infinity;
  const recomputed = pastPoints(detail.history).filter((point) => point.time_s < beginsS);
  const standsIn = recomputed.some((point) => Number.isFinite(point.density_kg_m3));
  byId("satellite-recomputed").hidden = !standsIn;
  const nowS = seconds(detail.nowcast.time);
  const past = [...recomputed, ...published];
  const lastS = past.at(-1)?.time_s ?? nowS;
  // With stale inputs nothing is published, and a point with no values breaks the line.
  if (past.length === 0 || lastS < nowS - 1) past.push({ time_s: nowS });
  past.at(-1).time_s = nowS;
  const ahead = (detail.forecast?.points ?? []).map((point) => ({
    ...point,
    time_s: seconds(point.time),
  }));
  const points = [...past, ...ahead.filter((point) => point.time_s > nowS + 1)];
  const rows = points.map(read);
  const highest = Math.max(0, ...rows.map((row) => row[0]).filter(Number.isFinite));
  const exponent = inPowers && highest > 0 ? Math.floor(Math.log10(highest)) : 0;
  const column = (index, wanted = () => true) =>
    rows.map((row, at) =>
      wanted(points[at].time_s) && Number.isFinite(row[index]) ? row[index] / 10 ** exponent : null,
    );
  const data = [
    points.map((point) => point.time_s),
    column(0, (timeS) => timeS >= beginsS && timeS <= nowS),
    column(0, (timeS) => standsIn && timeS <= Math.min(beginsS, nowS)),
    column(0, (timeS) => timeS >= nowS && ahead.length > 0),
    column(1),
    column(2),
    column(3),
  ];
  chart.show(title, exponent === 0 ? unit : `${powerOfTen(exponent)} ${unit}`, data, nowS);
}

byId("satellite-quantity").addEventListener("change", () => showSatelliteChart(shown));
