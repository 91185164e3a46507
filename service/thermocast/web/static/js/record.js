// Our record: how far the forecasts of position missed later element sets, beside SGP4.

import { Loader } from "./api.js";
import { byId, el, fill, heading } from "./dom.js";
import { count, day, dayAndClock, percent, seconds, sentence, short, whole } from "./format.js";
import { showWatchRecord } from "./storm-watch.js";

const number = (...content) => el("td", { class: "number" }, ...content);

function verdict(record) {
  if (record.state === "not_scored") return `Not scored: ${record.reason}.`;
  if (record.state === "not_kept") return `No longer kept: ${record.reason}.`;
  if (record.state === "too_few") return `Too few cases to judge: ${record.reason}.`;
  const [ours, sgp4] = [record.miss_km.median, record.sgp4_miss_km.median];
  const leads = `${record.by_lead[0].from_hours} to ${record.by_lead.at(-1).to_hours} h ahead`;
  const [first, last] = [record.first_case, record.last_case].map((time) => day(seconds(time)));
  return `From ${first} to ${last}, our forecasts for ${leads} missed by ${short(ours)} km along the track, and SGP4 by ${short(sgp4)} km, at the median.`;
}

function leadRow(name, tally, attributes = {}) {
  const miss = ({ median, p90 }) =>
    number(short(median), " ", el("span", { class: "note interval" }, short(p90)));
  const figures =
    tally.state === "scored"
      ? [miss(tally.miss_km), miss(tally.sgp4_miss_km), number(percent(tally.interval_held))]
      : [el("td", { class: "note number", colspan: 3 }, "too few")];
  const title = el("th", { scope: "row" }, name);
  return el("tr", attributes, title, ...figures, number(whole(tally.scored)));
}

function table(record) {
  const head = el(
    "tr",
    {},
    heading("Ahead", ""),
    heading("Our miss", "km", { class: "number" }),
    heading("SGP4's", "km", { class: "number" }),
    heading("Interval", "held", { class: "number" }),
    heading("Cases", "", { class: "number" }),
  );
  const rows = record.by_lead.map((lead) => leadRow(`${lead.from_hours}–${lead.to_hours} h`, lead));
  const body = el("tbody", {}, ...rows, leadRow("All", record, { class: "all" }));
  return el("table", { "aria-labelledby": "record-title" }, el("thead", {}, head), body);
}

function remarks({ state, days, left_out: leftOut, manoeuvres, problems }) {
  const all = problems.map(sentence);
  if (state === "scored")
    all.push(
      `Against element sets of ${days} days.`,
      "One case in ten missed by more than the number in brackets. The interval aims at 90%.",
    );
  if (leftOut.manoeuvre > 0)
    all.push(`${count(leftOut.manoeuvre, "case")} left out for manoeuvres.`);
  if (manoeuvres.length > 0)
    all.push(
      `The elements last showed a manoeuvre on ${dayAndClock(seconds(manoeuvres.at(-1).before))}.`,
    );
  if (leftOut.outlived > 0)
    all.push(`In ${count(leftOut.outlived, "case")} it outlived our path or SGP4's.`);
  return all.join(" ");
}

/** The elements to show on a satellite's page. */
export const recordSection = (record) => [
  el("h3", { id: "record-title" }, "Our record"),
  el("p", {}, verdict(record)),
  ...(record.state === "scored" ? [el("div", { class: "scroll-x" }, table(record))] : []),
  el("p", { class: "note" }, remarks(record)),
];

function fleetSummary(record) {
  if (record.state !== "scored") return verdict(record);
  const { with_enough_cases: judged, closer_than_sgp4: closer } = record.satellites;
  const each =
    judged === 0
      ? ""
      : ` We were closer for ${whole(closer)} of ${count(judged, "satellite")} with enough cases.`;
  return `${verdict(record)} The 90% interval held in ${percent(record.interval_held)} of ${count(record.scored, "case")}.${each}`;
}

export const fleetRecordLoader = new Loader(byId("fleet-record"), {
  path: () => "record",
  show(record) {
    const text = [fleetSummary(record), ...record.problems.map(sentence)].join(" ");
    fill(byId("fleet-record"), el("b", {}, "The fleet's record. "), text);
    showWatchRecord(record.storm_watches);
  },
});
