// Builds elements. Strings only ever become text nodes, so a name cannot become markup.

import { orbitState } from "./format.js";

export const byId = (id) => document.getElementById(id);

export function el(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== null) element.setAttribute(name, value);
  }
  element.append(...children);
  return element;
}

/** A level's shape and colour, beside a word. */
export const badge = (level, text = level) =>
  el("span", { class: "level", "data-level": level }, text);

/** One satellite's level. It is not green without current inputs, nor once it has left the air. */
export function satelliteBadge({ level, state, isHeld, isStale }) {
  const remark = (text) => el("small", { class: "remark" }, ` ${text}`);
  if (state !== "in_orbit")
    return [badge("unknown", orbitState(state)), level === "nominal" ? "" : remark(`was ${level}`)];
  if (level === "nominal" && isStale) return [badge("unknown", level), remark("stale inputs")];
  return [badge(level), isHeld ? remark("held") : ""];
}

export const heading = (title, unit, attributes = {}) =>
  el("th", { scope: "col", ...attributes }, title, el("small", {}, unit));

/** Leaves unchanged content alone, which keeps a reader's selection and a screen reader's place. */
export function fill(parent, ...children) {
  const fresh = parent.cloneNode(false);
  fresh.append(...children);
  if (!fresh.isEqualNode(parent)) parent.replaceChildren(...fresh.childNodes);
}
