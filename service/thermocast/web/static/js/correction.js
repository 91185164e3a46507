// How far measured drag has moved the model's level.

import { Loader } from "./api.js";
import { Chart } from "./chart.js";
import { badge, byId, el, fill } from "./dom.js";
import { duration, fixed, sentence } from "./format.js";

const IDLE_LEVELS = { waiting: "unknown", off: "unknown", lost: "warning" };
const LINES = ["faint", "accent", "second"];
const OFF = {
  live: "It is switched off, so the model is uncorrected.",
  replay: "This replay was given no calibration objects, so the model is uncorrected.",
  demo: "A demo has no calibration objects, so the model is uncorrected. thermocast run turns the correction on by itself, with element sets from CelesTrak.",
};

let chart = null;

const percent = (factor) => `${factor >= 1.005 ? "+" : ""}${fixed(100 * (factor - 1), 0)}%`;

function row({ alt_km: altKm, factor, low, high }) {
  return el(
    "tr",
    {},
    el("th", { scope: "row" }, `${altKm} km`),
    el("td", { class: "number" }, el("b", {}, percent(factor))),
    el("td", { class: "number note" }, low === null ? "" : `${percent(low)} to ${percent(high)}`),
  );
}

/** Green only while the catalogue's correction is sound, and reaches the model in use. */
function stateBadge({ state, applied, objects, fixes }) {
  if (!applied)
    return state in IDLE_LEVELS
      ? badge(IDLE_LEVELS[state], state)
      : badge("unknown", "not applied");
  if (state !== "active") return badge("watch", state);
  if (objects === 0) return badge("watch", "from fixes only");
  return fixes.state === "fading"
    ? badge("watch", "active, fixes fading")
    : badge("nominal", state);
}

function summary({ state, mode, summary: gist, advice, newest_age_s: ageS, reasons, fixes }) {
  return [
    state === "off" && OFF[mode],
    gist,
    advice,
    ageS !== null && `The newest elements are ${duration(ageS)} old.`,
    fixes.newest_age_s !== null &&
      `The newest drag from fixes is ${duration(fixes.newest_age_s)} old.`,
    ...[...new Set([...reasons, ...fixes.reasons])].map(sentence),
  ]
    .filter(Boolean)
    .join(" ");
}

export const correctionLoader = new Loader(byId("correction"), {
  path: () => "correction",
  show({ now, time_s: timeS, alt_km: heightsKm, percent: columns }) {
    fill(byId("correction-state"), stateBadge(now));
    fill(byId("correction-summary"), summary(now));
    byId("correction-body").hidden = timeS.length === 0;
    if (timeS.length === 0) return;
    fill(byId("correction-rows"), ...now.heights.map(row));
    chart ??= new Chart(byId("correction-chart"), {
      series: heightsKm.map((km, index) => ({ label: `${km} km`, colour: LINES[index], width: 2 })),
      atLeast: [-10, 10],
      height: 200,
    });
    chart.show("Correction", "%", [timeS, ...columns]);
  },
});
