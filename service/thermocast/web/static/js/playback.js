// Pause and the time slider of a replay or a drill.
// The service keeps the steps that it has played. While this page shows one, it holds the clock.

import { loads, lookAt, putHold } from "./api.js";
import { byId, fill } from "./dom.js";
import { clock, fullDay } from "./format.js";

const TICK_MS = 1000;
const TICKS_AT_FULL_SPEED = 120;

const [button, slider] = [byId("playback-toggle"), byId("playback-slider")];
let played = null;
let wanted = null; // the step that the reader has chosen; null follows the service
let replaying = false; // playing on from `wanted`, through steps that were played before
let loaders = [];
let requests = Promise.resolve();
let unanswered = 0;

const isHeld = () => played.hold_at !== null;
const isOver = () => played.played_step === played.last_step;
const isHurrying = () => played.hold_at > played.played_step;
const isPaused = () => !replaying && !isHurrying() && (wanted !== null || isHeld() || isOver());
const shownStep = () => Math.min(Math.floor(wanted ?? Infinity), played.played_step);
const storageKey = () => `step of ${played.start_s}/${played.step_s}/${played.last_step}`;

/** The reader's step outlasts a reload of this tab. A browser may forbid the storage. */
function remembered(action) {
  try {
    return action(sessionStorage, storageKey());
  } catch {
    return null;
  }
}

function draw() {
  const step = Math.floor(wanted ?? played.played_step);
  const timeS = played.start_s + step * played.step_s;
  const when = `${fullDay(timeS)} ${clock(timeS)}`;
  Object.assign(slider, { min: played.first_step, max: played.last_step, value: step });
  slider.setAttribute("aria-valuetext", `${when} UTC`);
  fill(button, !isPaused() ? "Pause" : step === played.last_step ? "Again" : "Play");
  remembered((storage, key) => storage.setItem(key, wanted === null ? "" : step));
  fill(byId("playback-time"), step > played.played_step ? `To ${when}…` : when);
  lookAt(step < played.played_step ? step : null);
  showLoading();
}

function showLoading() {
  if (played === null) return;
  const isLoading = isHurrying() || (!replaying && loaders.some((loader) => loader.isBehind));
  fill(byId("playback-status"), isLoading ? "Loading…" : "");
  document.body.classList.toggle("replaying", replaying);
}

function redraw() {
  draw();
  for (const loader of loaders) loader.load();
}

/** In order, and without a request for each pixel of a drag. */
function hold(step) {
  played.hold_at = step;
  const ticket = ++unanswered;
  requests = requests.then(async () => {
    if (ticket !== unanswered) return;
    const failure = await putHold(step).catch((error) => error);
    // After any other failure, the next pulse shows how things stand.
    byId("playback-refusal").hidden = failure?.status !== 403;
    if (failure?.status === 403) fill(byId("playback-refusal"), failure.message);
    if (ticket === unanswered) unanswered = 0;
  });
}

function goTo(step) {
  const kept = step === played.last_step ? step : step - (step % played.stride);
  [wanted, replaying] = [Math.max(kept, played.first_step), false];
  hold(wanted);
  redraw();
}

function play() {
  if ((wanted ?? played.played_step) === played.last_step) wanted = played.first_step;
  replaying = wanted !== null && wanted < played.played_step;
  if (!replaying) {
    wanted = null;
    hold(null);
  }
  redraw();
}

function tick() {
  if (!replaying || loaders.some((loader) => loader.busy)) return;
  wanted +=
    played.speed === null ? played.last_step / TICKS_AT_FULL_SPEED : played.speed / played.step_s;
  if (wanted >= played.played_step) {
    [wanted, replaying] = [null, false];
    hold(null);
  }
  redraw();
}

/** Takes the `playback` of a pulse, which is null for the live service. */
export function showPlayback(position, panelLoaders) {
  byId("playback").hidden = position === null;
  loaders = panelLoaders;
  if (position === null) {
    [wanted, replaying] = [null, false];
    return lookAt(null);
  }
  const isFirst = played === null;
  played = unanswered > 0 ? { ...position, hold_at: played.hold_at } : position;
  const step = isFirst && remembered((storage, key) => storage.getItem(key));
  if (step && isHeld()) wanted = Number(step);
  if (wanted > played.played_step && !isHurrying()) wanted = null; // another viewer has stepped in
  draw();
}

loads.addEventListener("change", showLoading);
button.addEventListener("click", () => (isPaused() ? play() : goTo(shownStep())));
slider.addEventListener("input", () => {
  const step = slider.valueAsNumber;
  // An arrow key moves by one step, and must reach the next that was kept.
  const isNudge = step === Math.floor(wanted ?? played.played_step) + 1;
  goTo(isNudge ? Math.min(step + played.stride - 1, played.last_step) : step);
});
setInterval(tick, TICK_MS);
