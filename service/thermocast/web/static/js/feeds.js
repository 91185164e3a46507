// The health of each feed, of the broker link and of the stepping.

import { badge, byId, el, fill } from "./dom.js";
import { count, duration, sentence, short, whole } from "./format.js";

const FEED_LEVELS = { ok: "nominal", waiting: "unknown", stale: "warning", failing: "severe" };
const FEED_TITLES = {
  l1_field: "Magnetic field at L1",
  l1_plasma: "Plasma at L1",
  l1_position: "Spacecraft at L1",
  wind_week: "Propagated wind, week",
  wind_hour: "Propagated wind, hour",
  kyoto_dst: "Dst, Kyoto",
  usgs_dst: "Dst, USGS",
  kp: "Kp",
  kp_forecast: "Kp forecast",
  swpc_flux: "F10.7, SWPC",
  swpc_flux_month: "F10.7, SWPC, month",
  flux_forecast: "F10.7 forecast",
  celestrak_indices: "F10.7, CelesTrak",
  donki_arrivals: "Predicted arrivals, DONKI",
  swpc_watches: "Storm watches, SWPC",
  calibrators: "Calibration objects",
  space_track: "Space-Track",
};
const NO_FEEDS = {
  demo: "A demo polls no feed.",
  replay: "A replay polls no feed: its inputs come from an archive.",
};

const tile = (title, state, ...notes) =>
  el(
    "li",
    {},
    el("p", { class: "split" }, el("b", {}, title), state),
    ...notes.filter(Boolean).map((note) => el("p", { class: "note" }, note)),
  );

function feedTile([name, { state, age_s: ageS, error }]) {
  const age = ageS === null ? "no data yet" : `data ${duration(ageS)} old`;
  return tile(
    FEED_TITLES[name] ?? name,
    badge(FEED_LEVELS[state], state),
    name in FEED_TITLES ? `${name}: ${age}` : age,
    error,
  );
}

function brokerTile({ connected, unsent_alerts: unsent, error }) {
  const state = connected ? badge("nominal", "connected") : badge("severe", "not connected");
  return tile(
    "MQTT broker",
    state,
    `${count(unsent, "alert")} waiting to be sent`,
    connected ? null : error,
  );
}

function stepsTile({ steps, stall }) {
  const counts = `${whole(steps.completed)} done, ${whole(steps.skipped)} skipped, ${whole(steps.failed)} failed`;
  const last = steps.completed > 0 ? `the last took ${short(steps.duration_s)} s` : null;
  return tile(
    "Steps",
    stall === null ? badge("nominal", "ok") : badge("severe", "stalled"),
    counts,
    last,
  );
}

export function showFeeds(pulse) {
  const { feeds, problems, mode } = pulse.status;
  fill(
    byId("feeds-list"),
    ...problems.map((problem) => tile("Service", badge("warning", "problem"), sentence(problem))),
    ...Object.entries(feeds).map(feedTile),
    ...(pulse.broker === null ? [] : [brokerTile(pulse.broker)]),
    stepsTile(pulse),
  );
}

/** Every reason in full. The answer at the top has room for only a few. */
export function showReasons({ pulse, summary }) {
  const polled = Object.keys(pulse?.status.feeds ?? {}).length > 0;
  const reasons = (summary?.fleet.quality.reasons ?? []).map(sentence);
  fill(
    byId("feeds-notice"),
    [polled ? "" : (NO_FEEDS[pulse?.status.mode] ?? ""), ...reasons].join(" ").trim(),
  );
}
