// How far the decay of catalogued objects has moved the model's level.

import { Loader } from "./api.js";
import { Chart } from "./chart.js";
import { badge, byId, el, fill } from "./dom.js";
import { count, duration, fixed, sentence } from "./format.js";

const LEVELS = { active: "nominal", waiting: "unknown", off: "unknown", lost: "warning" };
const LINES = ["faint", "accent", "second"];
const HISTORIES =
  "Histories are past element sets of satellites that do not manoeuvre. Space-Track has them (gp_history), and CelesTrak gives them on request.";
const OFF = {
  live: "It is switched off, so the model is uncorrected. To turn it on, set enabled = true under [calibrators] in the configuration. The service then downloads element sets from CelesTrak and builds their history within days. With a Space-Track login it downloads the history at once.",
  replay: `This replay was given no calibration objects, so the model is uncorrected. To turn it on, start the replay with --calibrators PATH, a file or folder of element histories. ${HISTORIES}`,
  demo: "A demo has no calibration objects, so the model is uncorrected. thermocast run turns the correction on by itself, with element sets from CelesTrak.",
};
const EXAMPLE_KM = 400;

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

/** What one of the table's figures means. */
function meaning(heights) {
  const { factor } = heights.find((height) => height.alt_km === EXAMPLE_KM) ?? heights[0];
  const size = `${fixed(100 * Math.abs(factor - 1), 0)}% ${factor < 1 ? "thinner" : "denser"}`;
  return `${percent(factor)} at ${EXAMPLE_KM} km means that the air there is ${size} than blend alone would say.`;
}

function summary({ state, mode, objects, heights, newest_age_s: ageS, reasons }, model, isApplied) {
  const unused = isApplied
    ? []
    : [`The model in use, ${model}, is uncorrected: only blend takes the correction.`];
  if (state === "off") return [...unused, OFF[mode]].join(" ");
  const lines = [...unused, ...reasons.map(sentence)];
  if (objects > 0)
    lines.push(
      `From the decay of ${count(objects, "object")}, whose newest elements are ${duration(ageS)} old.`,
    );
  if (heights.some((height) => height.low !== null))
    lines.push(meaning(heights), isApplied ? "The densities on this page already include it." : "");
  return lines.join(" ").trim();
}

export const correctionLoader = new Loader(byId("correction"), {
  path: () => "correction",
  show({ now, model, is_applied: isApplied, time_s: timeS, alt_km: heightsKm, percent: columns }) {
    const state = isApplied
      ? badge(LEVELS[now.state] ?? "watch", now.state)
      : badge("unknown", "not applied");
    fill(byId("correction-state"), state);
    fill(byId("correction-summary"), summary(now, model, isApplied));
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
