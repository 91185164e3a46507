// The four questions at the top. Each answer is a level, a verdict and a few lines of evidence.

import { worstLevel } from "./banners.js";
import { badge, byId, el, fill } from "./dom.js";
import {
  basis,
  count,
  dayAndClock,
  fixed,
  orbitState,
  ratio,
  sentence,
  short,
  unbroken,
  whole,
} from "./format.js";
import { watchAnswer } from "./storm-watch.js";

const STORMS = {
  unknown: ["unknown", "Cannot tell"],
  none: ["nominal", "No storm"],
  possible: ["watch", "One may be starting"],
  moderate: ["watch", "Yes, a moderate storm"],
  intense: ["warning", "Yes, an intense storm"],
  great: ["severe", "Yes, a great storm"],
};
const WAITING = ["unknown", "Not known yet"];
const REFERENCE_HEIGHT_KM = 400;
const NOTABLE_CHANGE = 1.15;
const THREATS = {
  reentry: "nears re-entry",
  floor: "is near or under its floor",
  thrust: "is short of thrust",
};
const NEAR_QUIET = 1.3;
const STEEP_RISE = 2;
const OUTLOOK_HOURS = [3, 24, 72];
const MAX_REASONS = 3;

/** The indices tell of the magnetic field, and the question is about the air. */
function stormVerdict(kind, enhancement, isRecovering, isUnderWay) {
  if (kind === "none" && isUnderWay) return STORMS.possible;
  if (kind === "none" && enhancement > NEAR_QUIET) return ["watch", "No, but the air is dense"];
  if (!["moderate", "intense", "great"].includes(kind) || enhancement >= NOTABLE_CHANGE)
    return STORMS[kind];
  if (!isRecovering) return ["watch", "Yes, but drag has not risen yet"];
  return isUnderWay ? ["watch", "Yes, but drag has eased"] : ["nominal", "It has passed"];
}

function storm(summary) {
  const { storm: kind, is_recovering: isRecovering, space_weather: weather, global } = summary;
  const { enhancement } = global.heights.find((height) => height.alt_km === REFERENCE_HEIGHT_KM);
  const { dst_nt: dstNt, source } = weather.ring_current;
  const { wind } = weather;
  const signs = [
    [source === "modelled" ? "modelled Dst" : "Dst", dstNt, 0, " nT"],
    ["Kp", weather.kp, 1, ""],
    [wind?.arrival_time > weather.time ? "incoming Bz" : "Bz", wind?.bz_gsm_nt, 0, " nT"],
    ["F10.7", weather.f107_sfu, 0, " sfu"],
  ].filter(([, value]) => Number.isFinite(value));
  const verdict = stormVerdict(kind, enhancement, isRecovering, summary.storm_watch.under_way);
  const isBlind = wind === null && verdict[0] === "nominal"; // the indices lag by an hour or more
  return [
    ...(isBlind ? ["unknown", "None seen on the ground"] : verdict),
    kind === "unknown"
      ? "The inputs are stale, so a storm could pass unseen."
      : `Air at ${REFERENCE_HEIGHT_KM} km is ${ratio(enhancement)} as dense as on a quiet day.`,
    signs
      .map(([name, value, decimals, unit]) => unbroken(`${name} ${fixed(value, decimals)}${unit}`))
      .join(" · "),
  ];
}

function affected({ fleet }) {
  const { satellites: total, levels, states } = fleet;
  if (total === 0)
    return ["unknown", "No satellites", "None is configured, or no elements have come yet."];
  const raised = total - levels.nominal;
  const lines = [];
  if (raised > 0) {
    const present = Object.entries(levels)
      .reverse()
      .filter(([, number]) => number > 0);
    lines.push(
      el(
        "span",
        { class: "levels" },
        ...present.map(([level, n]) => badge(level, `${whole(n)} ${level}`)),
      ),
    );
  }
  if (fleet.max_enhancement !== null) {
    lines.push(
      `Drag is up to ${ratio(fleet.max_enhancement)} quiet, and decay up to ${short(fleet.max_decay_m_day)}\u00a0m/day.`,
    );
  }
  const others = Object.entries(states).filter(
    ([state, number]) => state !== "in_orbit" && number > 0,
  );
  if (others.length > 0)
    lines.push(others.map(([state, n]) => `${orbitState(state)}: ${whole(n)}`).join(" · "));
  if (raised > 0) return [worstLevel(levels), `Yes, ${whole(raised)} of ${whole(total)}`, ...lines];
  if (fleet.quality.state === "stale" || states.no_elements === total)
    return ["unknown", "Cannot tell", ...lines];
  const judged = total - states.no_elements;
  return ["nominal", total === 1 ? "No, it is nominal" : `No, ${whole(judged)} nominal`, ...lines];
}

function trend({ enhancement, time_s: timeS }) {
  const [now, peak] = [enhancement[0], Math.max(...enhancement)];
  if (peak > NEAR_QUIET && peak > now * NOTABLE_CHANGE) {
    const peakS = timeS[enhancement.indexOf(peak)];
    return [
      peak < STEEP_RISE ? "watch" : "warning",
      "Drag should rise",
      `The peak should be ${fixed(peak, 1)}× quiet, around ${dayAndClock(peakS)}.`,
    ];
  }
  if (now <= NEAR_QUIET)
    return ["nominal", "No rise foreseen", "An unannounced storm gives under an hour’s notice."];
  const lastHigh = enhancement.findLastIndex((value) => value > NEAR_QUIET);
  if (lastHigh === enhancement.length - 1)
    return ["watch", "Drag stays raised", "It is above quiet to the forecast’s end."];
  return [
    "watch",
    "Drag should ease",
    `It should be under ${NEAR_QUIET}× quiet by ${dayAndClock(timeS[lastHigh + 1])}.`,
  ];
}

/** A storm watch leads. After it, one satellite's danger outweighs the weather of the rest. */
function next(summary) {
  const { danger, outlook, storm_watch: watch } = summary;
  const asLine = ([, verdict, first = "", ...rest]) => [`${verdict}. ${first}`, ...rest];
  let answer = weatherAhead(summary);
  if (danger?.threat) {
    const weather = outlook === null ? [] : asLine(answer);
    answer = [danger.level, `${danger.name} ${THREATS[danger.threat]}`, ...weather];
  }
  const [level, verdict, ...lines] = answer;
  const doubts = watch.quality.state === "ok" ? [] : watch.quality.reasons.map(sentence);
  if (watch.state === "watch") {
    const worst = ["warning", "severe"].includes(level) ? level : "watch";
    const rest = level === "nominal" ? [] : asLine(answer).slice(0, 1);
    return [worst, ...watchAnswer(watch), ...rest, ...doubts];
  }
  if (watch.state === "unknown")
    return [level === "nominal" ? "unknown" : level, verdict, watch.summary, ...lines];
  return [level, verdict, ...lines, watch.summary, ...doubts];
}

function weatherAhead({ outlook, fleet, space_weather: weather }) {
  if (outlook === null) {
    return [
      "unknown",
      "No forecast",
      fleet.states.in_orbit > 0
        ? "It is not ready yet."
        : "It needs a satellite in the atmosphere.",
    ];
  }
  const ahead = OUTLOOK_HOURS.map((hours) => [
    hours,
    outlook.enhancement[outlook.lead_hours.indexOf(hours)],
  ]);
  const values = ahead
    .map(([hours, value]) => unbroken(`${fixed(value, 1)}× in ${hours} h`))
    .join(", ");
  let verdict = trend(outlook);
  if (fleet.quality.state === "stale")
    verdict = ["unknown", "Cannot tell", "The forecast has no current inputs."];
  else if (weather.wind === null && verdict[0] === "nominal")
    verdict = [
      "unknown",
      "Cannot tell",
      "The solar wind is not being heard, so a storm would come without warning.",
    ];
  return [
    ...verdict,
    `${fleet.satellites > 1 ? "Median " : ""}${values}.`,
    `Issued ${dayAndClock(outlook.time_s[0])}, from ${[...new Set(outlook.basis.slice(1))].map(basis).join(", then ")}.`,
  ];
}

function orbitDoubts(summary) {
  const { fleet, old_elements: old, unconfirmed_elements: unconfirmed } = summary;
  const lacking = fleet.states.no_elements;
  return [
    old.satellites > 0 &&
      `the elements of ${count(old.satellites, "satellite")} are over ${old.days} days old`,
    unconfirmed?.satellites > 0 &&
      `the newest elements of ${count(unconfirmed.satellites, "satellite")} contradict the earlier ones, such as those of ${unconfirmed.first}`,
    summary.doubtful_fixes > 0 &&
      `the fixes of ${count(summary.doubtful_fixes, "satellite")} are old, refused or off the orbit`,
    lacking > 0 && `no usable elements for ${count(lacking, "satellite")}`,
  ].filter(Boolean);
}

function serviceTroubles({ status, broker }) {
  const lost = broker?.connected === false;
  return [
    ...(lost ? ["the broker is not connected, so subscribers hear nothing"] : []),
    ...status.problems,
  ];
}

function trust({ pulse, summary, silent }) {
  if (silent)
    return ["severe", "No, the service is silent", "What this page shows is out of date."];
  if (pulse?.stall) return ["severe", "No, the service has stalled", pulse.stall];
  if (summary === null || pulse.revision === null) return WAITING;
  const { mode } = pulse.status;
  const { state, reasons } = summary.fleet.quality;
  const [doubts, troubles] = [orbitDoubts(summary), serviceTroubles(pulse)];
  const causes = [...reasons, ...troubles];
  const lines = [...causes.slice(0, MAX_REASONS), ...doubts].map(sentence);
  if (causes.length > MAX_REASONS) lines.push("More under Feeds and service.");
  if (lines.length === 0) lines.push("The space-weather data are current.");
  const feeds = Object.values(pulse.status.feeds);
  const working = feeds.filter((feed) => feed.state === "ok").length;
  if (feeds.length > 0) lines.push(`${working} of ${count(feeds.length, "feed")} ok.`);
  if (mode === "demo") return ["unknown", "No, this is a drill", ...lines];
  if (state === "stale") return ["severe", "No, the inputs are stale", ...lines];
  if (summary.space_weather.wind === null)
    return ["warning", "Partly: the solar wind is not being heard", ...lines];
  if (state === "degraded") return ["watch", "Partly: a fallback is in use", ...lines];
  if (troubles.length > 0) return ["watch", "Yes, but check the service", ...lines];
  if (doubts.length > 0) return ["watch", "Yes, but not every orbit", ...lines];
  if (feeds.some((feed) => ["failing", "stale"].includes(feed.state)))
    return ["watch", "Yes, but check the feeds", ...lines];
  return ["nominal", mode === "replay" ? "Yes, as a replay" : "Yes", ...lines];
}

function cardFor(id) {
  const verdict = el("p", { class: "verdict level", "aria-live": "polite" });
  const evidence = el("ul");
  byId(id).append(verdict, evidence);
  return ([level, text, ...lines]) => {
    byId(id).dataset.level = level;
    fill(verdict, text);
    fill(evidence, ...lines.map((line) => el("li", {}, line)));
  };
}

const cards = {
  storm: cardFor("storm"),
  affected: cardFor("affected"),
  next: cardFor("next"),
  trust: cardFor("trust"),
};

function showHeadline(summary) {
  const [strip, danger] = [byId("headline"), summary?.danger];
  strip.hidden = !danger;
  if (!danger) return;
  strip.dataset.level = danger.level;
  const link = el("a", { href: `#satellite=${danger.id}` }, "Details");
  const held = el("small", { class: "remark" }, danger.is_held ? " held" : "");
  fill(strip, badge(danger.level), held, " ", summary.fleet.headline, " ", link);
}

export function showAnswers(state) {
  showHeadline(state.summary);
  const answer = (question) => (state.summary === null ? WAITING : question(state.summary));
  cards.storm(answer(storm));
  cards.affected(answer(affected));
  cards.next(answer(next));
  byId("next").classList.toggle("storm-watch", state.summary?.storm_watch.state === "watch");
  cards.trust(trust(state));
}
