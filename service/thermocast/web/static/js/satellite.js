// The chosen satellite: its nowcast, its past and future, and the models side by side.

import { Loader } from "./api.js";
import { badge, byId, el, fill, satelliteBadge } from "./dom.js";
import {
  count,
  DAY_S,
  dayAndClock,
  fixed,
  fullDay,
  ratio,
  scientific,
  seconds,
  sentence,
  short,
  whole,
} from "./format.js";
import { showFixes } from "./fixes.js";
import { recordSection } from "./record.js";
import { showSatelliteChart } from "./satellite-chart.js";
import { forecastTable, modelsTable } from "./satellite-tables.js";
import { onSelect, selectedId } from "./selection.js";
import { showSupposed } from "./storm-watch.js";

const BALLISTIC_SOURCES = {
  configured: "as configured",
  estimated: "estimated from its elements",
  bstar: "from B*, so only rough",
  assumed: "assumed, so only rough",
};

const QUALITY_LEVELS = { degraded: "watch", stale: "severe" };

const fact = (name, value, detail) =>
  el(
    "div",
    {},
    el("dt", {}, name),
    el("dd", {}, el("b", {}, value), el("span", { class: "note" }, detail)),
  );

function arrival(name, { time, earliest, latest, extrapolated }) {
  const when = (isoTime) => (extrapolated ? fullDay : dayAndClock)(seconds(isoTime));
  const span =
    earliest === null ? "" : `${when(earliest)} ${latest ? `to ${when(latest)}` : "or later"}`;
  return fact(name, time === null ? "Not in ten years" : when(time), span);
}

function facts(nowcast, { floor, reentry, plan }) {
  const { position, orbit_mean: mean, drag, calibration } = nowcast;
  const all = [];
  if (mean !== null) {
    const sigma =
      drag.ballistic_sigma_m2_kg === null ? "" : `± ${short(drag.ballistic_sigma_m2_kg)}, `;
    const pull = `${scientific(drag.acceleration_m_s2)} m/s²`;
    all.push(
      fact(
        "Orbit-mean density",
        `${scientific(mean.density_kg_m3)} kg/m³`,
        `${scientific(mean.low_kg_m3)} to ${scientific(mean.high_kg_m3)}`,
      ),
      fact("Drag over quiet", ratio(mean.enhancement), "same orbit, same solar flux"),
      fact("Decay", `${short(drag.decay_m_day)} m/day`, "of the semi-major axis"),
      drag.force_n === null
        ? fact("Deceleration", pull, "mean over the orbit")
        : fact("Drag force", `${short(1000 * drag.force_n)} mN`, pull),
      fact(
        "Cd A / m",
        `${short(drag.ballistic_m2_kg)} m²/kg`,
        sigma + BALLISTIC_SOURCES[drag.ballistic_source],
      ),
    );
  }
  if (position !== null) {
    const { lat_deg: lat, lon_deg: lon } = position;
    const place = `${fixed(Math.abs(lat), 1)}° ${lat < 0 ? "S" : "N"}, ${fixed(Math.abs(lon), 1)}° ${lon < 0 ? "W" : "E"}`;
    all.push(fact("Height now", `${whole(position.alt_km)} km`, place));
  }
  if (nowcast.elements_epoch !== null) {
    const ageDays = (seconds(nowcast.time) - seconds(nowcast.elements_epoch)) / DAY_S;
    all.push(
      fact(
        "Elements",
        dayAndClock(seconds(nowcast.elements_epoch)),
        `${fixed(Math.abs(ageDays), 1)} days ${ageDays < 0 ? "ahead" : "old"}`,
      ),
    );
  }
  if (calibration) {
    all.push(
      fact(
        "Your calibration",
        ratio(calibration.factor),
        `from ${count(calibration.measurements, "measurement")}`,
      ),
    );
  }
  if (floor) {
    const name = `Reaches ${whole(floor.floor_km)} km`;
    all.push(arrival(plan ? `${name}, with its plan` : name, floor));
    if (plan?.floor_without) all.push(arrival(`${name}, without it`, plan.floor_without));
  }
  if (reentry)
    all.push(arrival(`Re-enters, ${plan ? "with its plan" : "without thrust"}`, reentry));
  if (plan?.reentry_without) all.push(arrival("Re-enters, without it", plan.reentry_without));
  return all;
}

/** The alert behind a raised level, and why the level stands if the readings are now lower. */
function showAlert({ level, time, summary }, held) {
  const box = byId("satellite-alert");
  box.hidden = level === "nominal";
  box.dataset.level = level;
  const lines = [[el("b", {}, `Alert of ${dayAndClock(seconds(time))}. `), summary]];
  if (held !== null) {
    const until =
      held.until_s === null
        ? "It falls only after current data have stayed well under its threshold."
        : `If they stay low, it falls at about ${dayAndClock(held.until_s)}.`;
    const cause = `The readings no longer reach ${level}, or are missing. ${until}`;
    lines.push([el("b", {}, "The level is being held. "), cause]);
  }
  fill(box, ...lines.map((line) => el("p", {}, ...line)));
}

function showPlan(forecast) {
  const [box, plan] = [byId("satellite-plan"), forecast?.plan];
  box.hidden = !plan;
  if (!plan) return;
  const when = (isoTime) => dayAndClock(seconds(isoTime));
  const { next_burn: burn, missed_burns: missed, separation_km: aheadKm } = plan;
  const lines = [
    burn &&
      `It counts on a burn on ${when(burn)}${burn < forecast.time ? ", which no later orbit confirms yet" : ""}.`,
    aheadKm !== 0 &&
      `By ${when(forecast.points.at(-1).time)} the plan puts it ${short(Math.abs(aheadKm))} km ${aheadKm > 0 ? "ahead of" : "behind"} where it would otherwise be.`,
    missed.length > 0 &&
      `Its orbit does not show the burn of ${missed.map(when).join(" or ")}, which is no longer counted on.`,
  ];
  fill(box, el("b", {}, "This forecast follows its plan. "), lines.filter(Boolean).join(" "));
}

function show(detail) {
  const { nowcast, alert, held, published, history, forecast, record } = detail;
  const points = forecast?.points ?? [];
  const inAir = nowcast.state === "in_orbit";
  fill(
    byId("satellite-name"),
    el("bdi", {}, nowcast.satellite.name),
    " ",
    el("small", {}, String(nowcast.satellite.id)),
  );
  fill(
    byId("satellite-level"),
    ...satelliteBadge({
      level: alert.level,
      state: nowcast.state,
      isHeld: held !== null,
      isStale: nowcast.quality.state === "stale",
    }),
  );
  showAlert(alert, inAir ? held : null);
  const reasons = new Set([
    ...nowcast.quality.reasons,
    ...(inAir ? (forecast?.quality.reasons ?? []) : []),
  ]);
  const { state } = nowcast.quality;
  fill(
    byId("satellite-notice"),
    ...(state === "ok" ? [] : [badge(QUALITY_LEVELS[state], `Data ${state}.`), " "]),
    [...reasons].map(sentence).join(" "),
  );
  byId("satellite-body").hidden = false;
  fill(byId("satellite-facts"), ...facts(nowcast, forecast ?? {}));
  byId("satellite-outlook").hidden = published === null && history === null && points.length === 0;
  showSatelliteChart(detail);
  showSupposed(detail.supposed);
  fill(byId("satellite-forecast"), ...forecastTable(points));
  showPlan(forecast);
  showFixes(detail.fixes);
  const hasRecord = record.scored > 0 || (inAir && detail.fixes === null);
  fill(byId("satellite-record"), ...(hasRecord ? recordSection(record) : []));
  fill(byId("satellite-models"), ...modelsTable(nowcast));
}

function showNone(why) {
  fill(byId("satellite-name"), "Satellite");
  fill(byId("satellite-level"));
  byId("satellite-alert").hidden = true;
  fill(byId("satellite-notice"), why);
  byId("satellite-body").hidden = true;
}

export const satelliteLoader = new Loader(byId("satellite"), {
  path: () =>
    selectedId() === null
      ? null
      : `satellites/${selectedId()}?days=${byId("satellite-days").value}&storm=${byId("satellite-storm").value}`,
  show,
  showMissing: showNone,
});

showNone("Choose one in the table or on the map.");
for (const id of ["satellite-days", "satellite-storm"])
  byId(id).addEventListener("change", () => satelliteLoader.load());
onSelect((reveal) => {
  satelliteLoader.load();
  if (reveal) revealSatellite();
});

/** The focus follows, unless the reader is choosing from the table beside the panel. */
export function revealSatellite({ toTop = false } = {}) {
  const [title, table] = [byId("satellite-name"), byId("fleet")];
  const isBeside = byId("satellite").offsetTop === table.offsetTop;
  const isChoosing = !toTop && isBeside && table.contains(document.activeElement);
  title.scrollIntoView({ block: isChoosing ? "nearest" : "start" });
  if (!isChoosing) title.focus({ preventScroll: true });
}
