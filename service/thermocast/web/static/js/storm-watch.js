// Words for the storm watch: what is announced, what a supposed storm does, and how watches scored.

import { byId, el, fill } from "./dom.js";
import {
  count,
  dayAndClock,
  fixed,
  fullDay,
  HOUR_S,
  percent,
  seconds,
  short,
  unbroken,
  whole,
} from "./format.js";

const CLASS_WORDS = { G1: "minor", G2: "moderate", G3: "strong", G4: "severe", G5: "extreme" };
const STRONG = "G3";

const named = (storm) => `${CLASS_WORDS[storm]} storm (${storm})`;
const aStorm = (storm) => `${storm === "G5" ? "an" : "a"} ${named(storm)}`;
const chance = (share) => (share < 0.005 ? "under 1%" : percent(Math.min(share, 0.99)));
const height = (lossM) => (lossM < 1000 ? `${whole(lossM)} m` : `${fixed(lossM / 1000, 1)} km`);
const when = (isoTime) => dayAndClock(seconds(isoTime));

/** The verdict and the lines of "What comes next?" during a watch. */
export const watchAnswer = ({ storm, summary, new_storm_chance: chances }) => [
  `Storm watch: ${chance(chances[storm])} chance of ${storm}`,
  summary,
  `That class or worse within 72 h: ${Object.entries(chances)
    .map(([name, share]) => unbroken(`${name} ${chance(share)}`))
    .join(", ")}.`,
];

/** Under the satellite's chart. */
export function showSupposed(supposed) {
  const box = byId("satellite-supposed");
  box.hidden = supposed === null;
  if (supposed === null) return;
  const { storm, onset_s: onsetS, chance: share, forecast } = supposed;
  const lines = [
    `${aStorm(storm)} from about ${dayAndClock(Math.round(onsetS / HOUR_S) * HOUR_S)}.`,
  ];
  if (share !== null) lines.push(`The chance of that or worse is ${chance(share)}.`);
  if (forecast.if_storm) lines.push(...consequences(forecast.if_storm));
  const reentry = forecast.reentry?.extrapolated === false && forecast.reentry.time;
  if (reentry)
    lines.push(
      `${forecast.plan ? "Even with its plan" : "Without thrust"} it would re-enter on ${when(reentry)}.`,
    );
  fill(box, el("b", {}, "Supposed, not forecast: "), lines.join(" "));
}

function consequences(effect) {
  const [loss, calm] = [effect.altitude_loss_m, effect.no_storm_altitude_loss_m].map(height);
  return [
    `Drag would reach ${fixed(effect.peak_enhancement, 1)}× quiet, and by ${when(effect.until)} it would lose ${loss} in place of ${calm}.`,
    effect.thrust_share ? `It would need ${percent(effect.thrust_share)} of its thrust.` : "",
    effect.survives === false ? "Even full thrust would not save its orbit." : "",
    effect.level ? `Its level would be ${effect.level}.` : "",
  ];
}

function watchLine({ start, end, chance_g3: share, outcome, measured_class: came }) {
  const result = {
    storm: came && `${aStorm(came)} came`,
    no_storm: "no storm came",
    open: "it is too early to say what came",
    not_measured: "Kp was not measured",
  }[outcome];
  const span = end === null ? `since ${when(start)}` : `from ${when(start)} to ${when(end)}`;
  return [start, `Watch ${span}, with up to ${chance(share)} for G3: ${result}.`];
}

function stormLine({ onset, measured_class: storm, outcome, warning_hours: hours }) {
  const result = {
    warned: `${short(hours)} h of warning`,
    missed: "no watch stood",
    not_heard: "no source of watches was heard",
  }[outcome];
  return [onset, `On ${when(onset)} ${aStorm(storm)} began: ${result}.`];
}

function watchSummary({ start, share_of_time: share, watches, storms }) {
  if (share === null) return "Not scored: no source of watches has been heard for long enough.";
  const judged = watches.filter(({ outcome }) => ["storm", "no_storm"].includes(outcome));
  const followed = judged.filter(({ outcome }) => outcome === "storm");
  const strong = storms.filter((storm) => storm.measured_class >= STRONG);
  const warned = strong.filter(({ outcome }) => outcome === "warned");
  return [
    `Since ${fullDay(seconds(start))}, a watch stood for ${percent(share)} of the time.`,
    judged.length > 0 &&
      `A storm followed ${followed.length} of ${judged.length} that can be judged.`,
    strong.length > 0
      ? `A watch came before ${warned.length} of ${count(strong.length, "storm")} of G3 or worse.`
      : "No storm of G3 or worse began.",
  ]
    .filter(Boolean)
    .join(" ");
}

export function showWatchRecord(record) {
  const lines = [...record.watches.map(watchLine), ...record.storms.map(stormLine)]
    .sort()
    .reverse();
  fill(byId("watch-summary"), el("b", {}, "The storm watch’s record. "), watchSummary(record));
  byId("watch-details").hidden = lines.length === 0;
  fill(byId("watch-list"), ...lines.map(([, text]) => el("li", {}, text)));
}
