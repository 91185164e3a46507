// Searching and sorting the fleet. Both work on row numbers, and touch no element.

import { orbitState } from "./format.js";

const collator = new Intl.Collator("en", { numeric: true, sensitivity: "base" });
const wordsOf = (text) => text.toLowerCase().split(/\s+/).filter(Boolean);

/** What a search looks in, for each row. A TLE writes the number with five digits. */
export const searchTexts = (fleet) =>
  fleet.id.map((id, row) => {
    const state = fleet.states[fleet.state[row]];
    const stateWords = state === "in_orbit" ? "" : `${orbitState(state)} ${state}`;
    const name = wordsOf(fleet.name[row]).join(" ");
    const number = String(id).padStart(5, "0");
    const all = ` ${name} ${id} ${number} ${stateWords} ${fleet.levels[fleet.level[row]]} `;
    return { id, name, all };
  });

/** The rows that hold every word of the query: an exact name or number first, then whole words. */
export function matching(rows, texts, query) {
  const wanted = wordsOf(query);
  const phrase = wanted.join(" ");
  const number = /^\d+$/.test(phrase) ? Number(phrase) : null;
  const [exact, wholeWords, parts] = [[], [], []];
  for (const row of rows) {
    const { id, name, all } = texts[row];
    if (id === number || name === phrase) exact.push(row);
    else if (wanted.every((word) => all.includes(word)))
      (wanted.every((word) => all.includes(` ${word} `)) ? wholeWords : parts).push(row);
  }
  return [...exact, ...wholeWords, ...parts];
}

/** Rows with no value come last in either direction. The level's order is that of danger. */
export function sortedRows(fleet, key, descending) {
  const sign = descending ? -1 : 1;
  const compare = key === "name" ? collator.compare : (a, b) => a - b;
  const by = (column) => (a, b) =>
    (column[a] === null) - (column[b] === null) || sign * compare(column[a], column[b]);
  const column = key === "level" ? fleet.rank.map((rank) => -rank) : fleet[key];
  return fleet.id.map((_, row) => row).sort(by(column));
}
