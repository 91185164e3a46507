// The changes of level, newest first.

import { Loader } from "./api.js";
import { badge, byId, el, fill } from "./dom.js";
import { count, dayAndClock, seconds, whole } from "./format.js";

function item({ level, previous_level: previous, satellite, time, summary }) {
  const when = el("time", { class: "note", datetime: time }, dayAndClock(seconds(time)));
  const change = el("span", { class: "note" }, previous === null ? "" : ` Was ${previous}.`);
  // Out of the tab order: two hundred stops would trap the keyboard, which has the search.
  const about =
    satellite === null
      ? ""
      : el("a", { href: `#satellite=${satellite.id}`, tabindex: -1 }, satellite.name);
  return el("li", {}, el("p", {}, badge(level), when), el("p", {}, about, summary, change));
}

export const alertsLoader = new Loader(byId("alerts"), {
  path: () => "alerts",
  show({ total, alerts }) {
    const part = alerts.length < total ? `The newest ${whole(alerts.length)} of ` : "";
    fill(byId("alerts-count"), total === 0 ? "" : `${part}${count(total, "change")}`);
    byId("alerts-none").hidden = total > 0;
    byId("alerts-scroll").hidden = total === 0;
    fill(byId("alerts-list"), ...alerts.map(item));
  },
});
