// What must be seen before anything else: a drill, a service that is silent, and the time.

import { Refusal } from "./api.js";
import { badge, byId, el, fill } from "./dom.js";
import { clock, duration, fullDay, seconds } from "./format.js";

const MODE_NOTES = {
  demo: "A drill. The storm and all its measurements are constructed.",
  replay: "A past period, replayed. These are not today’s conditions.",
};
const LIVE = {
  ok: ["nominal", "Live"],
  degraded: ["watch", "Live, degraded"],
  stale: ["severe", "Running on stale inputs"],
};
const WORST_FIRST = ["severe", "warning", "watch"];

let lastAnswerS = null;

export const worstLevel = (counts) => WORST_FIRST.find((level) => counts[level] > 0) ?? "nominal";

function showOutage(what, detail = "") {
  byId("outage").hidden = what === "";
  document.body.classList.toggle("out-of-date", what !== "");
  fill(byId("outage-what"), what);
  fill(byId("outage-detail"), detail);
}

export function showPulse({ status, stall, revision, instance }, hasOldData) {
  lastAnswerS = Date.now() / 1000;
  if (stall !== null)
    showOutage("thermocast has stalled.", `${stall} Everything below is out of date.`);
  else if (revision === null && hasOldData)
    showOutage("thermocast has restarted.", "Everything below is from before.");
  else showOutage("");
  byId("mode").hidden = status.mode === "live";
  fill(byId("mode-name"), status.mode.toUpperCase());
  fill(byId("mode-detail"), MODE_NOTES[status.mode] ?? "");
  fill(byId("instance"), instance ?? "");
  fill(byId("version"), `thermocast ${status.version}.`);
}

export function showSilence(error) {
  const cause = error instanceof Refusal ? `${error.message} ` : "";
  const since =
    lastAnswerS === null
      ? ""
      : `Its last answer came at ${clock(lastAnswerS)} UTC, ${duration(Date.now() / 1000 - lastAnswerS)} ago. ` +
        "Everything below is out of date. ";
  showOutage("thermocast is not answering.", `${cause}${since}This page keeps trying.`);
}

/** The nowcast's time in the header, and the gist in the tab's title. */
export function showClock({ pulse, summary, silent }) {
  const mode = pulse?.status.mode;
  let gist = summary === null ? "" : worstLevel(summary.fleet.levels);
  if (summary?.fleet.quality.state === "stale") gist += ", stale inputs";
  if (pulse?.stall) gist = "stalled";
  if (silent) gist = "not answering";
  document.title = [mode === "live" ? "" : mode?.toUpperCase(), gist, "thermocast"]
    .filter(Boolean)
    .join(" · ");
  if (pulse === null) return;
  if (summary === null) return fill(byId("clock"), "Waiting for the first nowcast…");
  const timeS = seconds(summary.fleet.time);
  const isLive = mode === "live" && !document.body.classList.contains("out-of-date");
  fill(
    byId("clock"),
    ...(isLive ? [badge(...LIVE[summary.fleet.quality.state]), " · "] : []),
    "Nowcast for ",
    el("b", {}, `${fullDay(timeS)} ${clock(timeS)} UTC`),
  );
}
