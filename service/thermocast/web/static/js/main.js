// Polls the service's pulse, and has each panel follow it.

import { alertsLoader } from "./alerts.js";
import { showAnswers } from "./answers.js";
import { getJson, Loader, loads } from "./api.js";
import { showClock, showPulse, showSilence } from "./banners.js";
import { correctionLoader } from "./correction.js";
import { byId } from "./dom.js";
import { driversLoader } from "./drivers.js";
import { showFeeds, showReasons } from "./feeds.js";
import { showFleet } from "./fleet.js";
import { mapLoader, showGlobalMeans, showSatellitesOnMap } from "./map.js";
import { showPlayback } from "./playback.js";
import { fleetRecordLoader } from "./record.js";
import { revealSatellite, satelliteLoader } from "./satellite.js";
import { selectedId } from "./selection.js";

const LIVE_POLL_MS = 3000;
const DRILL_POLL_MS = 1000;
const PULSE_TIMEOUT_MS = 5000;

const state = { pulse: null, summary: null, silent: false };

const summaryLoader = new Loader(byId("storm"), {
  region: byId("answers"),
  path: () => "summary",
  show(summary) {
    state.summary = summary;
    showGlobalMeans(summary.global);
    showOverview();
  },
});

const fleetLoader = new Loader(byId("fleet"), {
  path: () => "fleet",
  show(fleet) {
    showFleet(fleet);
    showSatellitesOnMap(fleet);
  },
});

const loaders = [
  summaryLoader,
  fleetLoader,
  alertsLoader,
  mapLoader,
  driversLoader,
  satelliteLoader,
  correctionLoader,
  fleetRecordLoader,
];

function showOverview() {
  showAnswers(state);
  showClock(state);
  showReasons(state);
}

function follow(pulse) {
  // Another program now answers at this address: nothing of the old one's may stay on the page.
  const [before, now] = [state.pulse?.status ?? pulse.status, pulse.status];
  if (before.version !== now.version || before.mode !== now.mode) location.reload();
  state.pulse = pulse;
  showPulse(pulse, state.summary !== null);
  showFeeds(pulse);
  showPlayback(pulse.playback, loaders);
  if (!document.hidden) for (const loader of loaders) loader.follow(pulse.revision);
  else summaryLoader.follow(pulse.revision); // the tab's title still shows the level
}

async function poll() {
  const pulse = await getJson("pulse", PULSE_TIMEOUT_MS).catch(showSilence);
  setTimeout(poll, pulse?.revision && pulse.status.mode === "live" ? LIVE_POLL_MS : DRILL_POLL_MS);
  state.silent = pulse === undefined;
  if (!state.silent) follow(pulse);
  showOverview();
}

document.addEventListener("visibilitychange", () => {
  if (!document.hidden && state.pulse !== null)
    for (const loader of loaders) loader.follow(state.pulse.revision);
});

// A link to a satellite opens at its panel, once the panels above it have their height.
if (selectedId() !== null) {
  const pending = new AbortController();
  const { signal } = pending;
  const revealWhenLoaded = () => {
    if (loaders.some((loader) => loader.isBehind)) return;
    pending.abort();
    revealSatellite({ toTop: true });
  };
  loads.addEventListener("change", revealWhenLoaded, { signal });
  for (const type of ["wheel", "pointerdown", "keydown"])
    addEventListener(type, () => pending.abort(), { signal });
}

// In one column the fleet comes before the weather. CSS `order` would not move the Tab key's order.
const oneColumn = matchMedia("(max-width: 68rem)");
const placeWeather = () =>
  byId(oneColumn.matches ? "satellite" : "answers").after(byId("map"), byId("drivers"));
oneColumn.addEventListener("change", placeWeather);

placeWeather();
showOverview();
poll();
