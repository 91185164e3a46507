// Light or dark: the system's choice, unless the reader has made one.

import { byId } from "./dom.js";

const STORAGE_KEY = "thermocast-theme";
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
const chooser = byId("theme");
const listeners = [];

export const isDark = () => document.documentElement.dataset.theme === "dark";
export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
export const canvasFont = (style) => `${style} ${getComputedStyle(document.body).fontFamily}`;
export const onThemeChange = (listener) => listeners.push(listener);

function apply() {
  const dark = chooser.value === "system" ? systemIsDark.matches : chooser.value === "dark";
  document.documentElement.dataset.theme = dark ? "dark" : "light";
  for (const listener of listeners) listener();
}

try {
  chooser.value = localStorage.getItem(STORAGE_KEY) ?? "system";
  chooser.addEventListener("change", () => localStorage.setItem(STORAGE_KEY, chooser.value));
} catch {
  // Storage is forbidden, so the choice lasts only until the page closes.
}
chooser.addEventListener("change", apply);
systemIsDark.addEventListener("change", apply);
apply();
