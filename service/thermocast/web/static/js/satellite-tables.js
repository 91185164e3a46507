// The chosen satellite's two tables: what drag will do to it, and what each model says.

import { el, heading } from "./dom.js";
import { basis, clock, ratio, roundingFor, scientific, seconds, short, whole } from "./format.js";

const LEADS_HOURS = [3, 24, 72];

function withInterval(value, { low, high }) {
  const rounded = roundingFor({ low, high });
  const interval = el("span", { class: "note interval" }, `${rounded(low)} to ${rounded(high)}`);
  return el("td", { class: "number" }, rounded(value), " ", interval);
}

/** The elements to show: none if there is no forecast. */
export function forecastTable(points) {
  const last = points.at(-1);
  const chosen = points.filter(
    (point) => point.lead_hours > 0 && (LEADS_HOURS.includes(point.lead_hours) || point === last),
  );
  if (chosen.length === 0) return [];
  const head = el(
    "tr",
    {},
    heading("Ahead", `of ${clock(seconds(points[0].time))}`),
    heading("Altitude lost", "m", { class: "number" }),
    heading("Drift along track", "km; + is ahead", { class: "number" }),
    heading("Δv to restore", "m/s", { class: "number wide-only" }),
    heading("Rests on", "", { class: "wide-only" }),
  );
  const rows = chosen.map((point) =>
    el(
      "tr",
      {},
      el("th", { scope: "row" }, `${short(point.lead_hours)} h`),
      withInterval(point.altitude_loss_m, point.altitude_loss_interval_m),
      withInterval(point.drift_km, point.drift_interval_km),
      el("td", { class: "number wide-only" }, short(point.delta_v_m_s)),
      el("td", { class: "note wide-only" }, basis(point.basis)),
    ),
  );
  return [
    el("table", { "aria-label": "Forecast" }, el("thead", {}, head), el("tbody", {}, ...rows)),
  ];
}

/** The elements to show: none if the satellite is in no air. */
export function modelsTable({ models, model: inUse, density_kg_m3: density, position }) {
  if (density === null) return [];
  const title = el(
    "h3",
    { id: "models-title" },
    `Models at its position, ${whole(position.alt_km)} km, in kg/m³`,
  );
  const entries = Object.entries(models);
  if (entries.length === 0)
    return [
      title,
      el("p", { class: "note" }, "Only one model runs, because output.model_detail is off."),
    ];
  const highest = Math.max(...entries.map(([, each]) => each.density_kg_m3));
  const rows = entries.map(([name, { density_kg_m3: value, in_range: inRange }]) => {
    const bar = el("div", { class: inRange ? "bar" : "bar out-of-range" });
    bar.style.width = `${((100 * value) / highest).toFixed(1)}%`;
    return el(
      "tr",
      { class: name === inUse ? "in-use" : null },
      el("th", { scope: "row" }, name),
      el("td", { class: "bar-cell" }, bar),
      el("td", { class: "number" }, scientific(value)),
      el(
        "td",
        { class: "number wide-only" },
        name === inUse ? "in use" : ratio(value / models[inUse].density_kg_m3),
      ),
      el("td", { class: "note" }, inRange ? "" : "out of range"),
    );
  });
  return [title, el("table", { "aria-labelledby": "models-title" }, el("tbody", {}, ...rows))];
}
