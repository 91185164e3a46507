// The changes of level: newest first, and within one step the gravest first.

import { Loader } from "./api.js";
import { badge, byId, el, fill } from "./dom.js";
import { count, dayAndClock, seconds, whole } from "./format.js";

function item({ level, previous_level: previous, satellite, time, summary }) {
  const when = el("time", { class: "note", datetime: time }, dayAndClock(seconds(time)));
  const change = el("span", { class: "note" }, previous === null ? "" : ` Was ${previous}.`);
  // Out of the tab order: two hundred stops would trap the keyboard, which has the search.
  const link = ({ id, name }) =>
    el(
      "a",
      { href: `#satellite=${id}`, tabindex: -1, "data-number": name.includes(id) ? "" : id },
      name,
    );
  const about = satellite === null ? "" : link(satellite);
  return el("li", {}, el("p", {}, badge(level), when), el("p", {}, about, summary, change));
}

function incomplete(unlisted) {
  const counts = Object.entries(unlisted).map(([level, n]) => `${whole(n)} at ${level}`);
  return counts.length === 0
    ? "This list is not complete: older changes are left out. Every raised level is in it."
    : `This list is not complete. Satellites with no alert in it: ${counts.join(", ")}. Search the fleet for a level to see them all.`;
}

export const alertsLoader = new Loader(byId("alerts"), {
  path: () => "alerts",
  show({ total, alerts, unlisted }) {
    const part = alerts.length < total ? `${whole(alerts.length)} of ` : "";
    fill(byId("alerts-incomplete"), part === "" ? "" : incomplete(unlisted));
    fill(byId("alerts-count"), total === 0 ? "" : `${part}${count(total, "change")}`);
    byId("alerts-none").hidden = total > 0;
    byId("alerts-scroll").hidden = total === 0;
    fill(byId("alerts-list"), ...alerts.map(item));
  },
});
