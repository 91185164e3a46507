// The orbit fitted to a satellite's own fixes: its residuals, and how its predictions scored.

import { Chart } from "./chart.js";
import { badge, byId, el, fill, heading } from "./dom.js";
import { count, dayAndClock, percent, seconds, short, whole } from "./format.js";

const STATE_LEVELS = { waiting: "unknown", refused: "warning" };
const AXES = [
  { column: "radial_m", label: "radial", colour: "second", dots: true },
  { column: "along_track_m", label: "along track", colour: "accent", dots: true },
  { column: "cross_track_m", label: "cross track", colour: "muted", dots: true },
];

const chart = new Chart(byId("fixes-chart"), { series: AXES, height: 130, atLeast: [-1, 1] });
const number = (text) => el("td", { class: "number" }, text);

function scoreTable(leads) {
  const head = el(
    "tr",
    {},
    heading("Ahead", ""),
    heading("Median miss", "m", { class: "number" }),
    heading("9 in 10", "under, m", { class: "number" }),
    heading("Interval", "held", { class: "number" }),
    heading("Cases", "", { class: "number" }),
  );
  const rows = leads.map((lead) =>
    el(
      "tr",
      {},
      el("th", { scope: "row" }, `${short(lead.lead_hours)} h`),
      ...[lead.median_miss_m, lead.p90_miss_m].map(short).map(number),
      number(percent(lead.interval_held)),
      number(whole(lead.scored)),
    ),
  );
  const label = { "aria-label": "Predictions against later fixes" };
  return el("table", label, el("thead", {}, head), el("tbody", {}, ...rows));
}

function score({ by_lead: leads, period_days: days }) {
  const note = (text) => el("p", { class: "note" }, text);
  const burns = leads.reduce((sum, lead) => sum + lead.manoeuvres, 0);
  const leftOut = burns > 0 ? ` ${count(burns, "case")} left out for manoeuvres.` : "";
  if (!leads.some((lead) => lead.scored > 0))
    return [note(`No prediction has been scored against a later fix yet.${leftOut}`)];
  return [
    scoreTable(leads.filter((lead) => lead.scored > 0)),
    note(
      `Predictions against later fixes, over the last ${days} days. A dash means too few cases. The interval aims at 90%.${leftOut}`,
    ),
  ];
}

/** Takes the reply of the route `fixes`, or null for a satellite that has none. */
export function showFixes(report) {
  byId("satellite-fixes").hidden = report === null;
  if (report === null) return;
  const { state, summary, fit, fixes, residuals } = report;
  const label = state in STATE_LEVELS ? [badge(STATE_LEVELS[state], state), " "] : [];
  fill(byId("fixes-summary"), ...label, summary);
  const facts = fit && [
    `The fit used ${whole(fit.used)} fixes and rejected ${whole(fit.rejected)}.`,
    `The newest fix is from ${dayAndClock(seconds(fixes.last_time))}.`,
  ];
  fill(byId("fixes-facts"), facts?.join(" ") ?? "");
  byId("fixes-chart").hidden = fit === null;
  const columns = AXES.map(({ column }) => residuals[column]);
  if (fit) chart.show("Residuals", "m", [residuals.time.map(seconds), ...columns]);
  fill(byId("fixes-score"), ...score(report.score));
}
