// The fleet table. Only one page of it is ever in the document, so its size does not matter.

import { byId, el, fill, satelliteBadge } from "./dom.js";
import { matching, searchTexts, sortedRows } from "./fleet-order.js";
import { count, ratio, scientific, short, whole } from "./format.js";
import { onSelect, select, selectedId, suggest } from "./selection.js";

const PAGE_ROWS = 12;
const COLUMNS = [
  { key: "name", title: "Satellite" },
  { key: "id", title: "Number", class: "number wide-only", text: String },
  { key: "level", title: "Level", worstFirst: true },
  {
    key: "enhancement",
    title: "Drag",
    unit: "over quiet",
    class: "number",
    text: ratio,
    worstFirst: true,
  },
  {
    key: "decay_m_day",
    title: "Decay",
    unit: "m/day",
    class: "number",
    text: short,
    worstFirst: true,
  },
  {
    key: "mean_kg_m3",
    title: "Density",
    unit: "kg/m³",
    class: "number wide-only",
    text: scientific,
    worstFirst: true,
  },
  {
    key: "mean_alt_km",
    title: "Altitude",
    unit: "mean, km",
    class: "number wide-only",
    text: whole,
  },
];

const [body, search] = [byId("fleet-rows"), byId("search")];
const sort = { key: "level", descending: true };
let [fleet, texts, sorted, found, page] = [null, null, [], [], 0];

const levelBadge = (row) =>
  satelliteBadge({
    level: fleet.levels[fleet.level[row]],
    state: fleet.states[fleet.state[row]],
    isHeld: fleet.is_held[row],
    isStale: fleet.is_stale,
  });

function newRow(id) {
  const button = el("button", { type: "button", class: "plain" });
  const name = el("th", { scope: "row", "data-number": id }, button);
  const cells = COLUMNS.slice(1).map((column) => el("td", { class: column.class ?? null }));
  return el("tr", { "data-id": id }, name, ...cells);
}

function updateRow(element, row) {
  const button = element.querySelector("button");
  fill(button, fleet.name[row]);
  button.title = fleet.name[row];
  button.setAttribute("aria-current", fleet.id[row] === selectedId());
  COLUMNS.forEach(({ key, text }, index) => {
    if (key === "level") fill(element.cells[index], ...levelBadge(row));
    else if (key !== "name") fill(element.cells[index], text(fleet[key][row]));
  });
  return element;
}

// A satellite keeps its element from one update to the next, and with it the keyboard's focus.
function showRows(rows) {
  const focused = body.contains(document.activeElement) ? document.activeElement : null;
  const existing = new Map([...body.rows].map((element) => [Number(element.dataset.id), element]));
  const elements = rows.map((row) =>
    updateRow(existing.get(fleet.id[row]) ?? newRow(fleet.id[row]), row),
  );
  if (
    elements.length === body.rows.length &&
    elements.every((element, index) => element === body.rows[index])
  )
    return;
  body.replaceChildren(...elements);
  if (focused !== null)
    (focused.isConnected ? focused : body.querySelector("button"))?.focus({ preventScroll: true });
}

function showPage(wanted) {
  if (fleet === null) return;
  const lastPage = Math.max(0, Math.ceil(found.length / PAGE_ROWS) - 1);
  page = Math.max(0, Math.min(wanted, lastPage));
  const first = page * PAGE_ROWS;
  const rows = found.slice(first, first + PAGE_ROWS);
  showRows(rows);
  const range = lastPage > 0 ? `${whole(first + 1)} to ${whole(first + rows.length)} of ` : "";
  const among = found.length < sorted.length ? ` found among ${whole(sorted.length)}` : "";
  fill(byId("fleet-count"), `${range}${count(found.length, "satellite")}${among}`);
  for (const [id, atEnd] of [
    ["fleet-previous", page === 0],
    ["fleet-next", page === lastPage],
  ]) {
    byId(id).hidden = lastPage === 0;
    byId(id).setAttribute("aria-disabled", atEnd); // `disabled` would drop the keyboard's focus
  }
}

function applySearch(wantedPage) {
  if (fleet === null) return;
  found =
    search.value.trim() === ""
      ? sorted
      : matching(sorted, (texts ??= searchTexts(fleet)), search.value);
  showPage(wantedPage);
}

function applySort(wantedPage) {
  COLUMNS.forEach(({ key }, index) => {
    const cell = byId("fleet-head").cells[index];
    if (key === sort.key)
      cell.setAttribute("aria-sort", sort.descending ? "descending" : "ascending");
    else cell.removeAttribute("aria-sort");
  });
  if (fleet !== null) sorted = sortedRows(fleet, sort.key, sort.descending);
  applySearch(wantedPage);
}

export function showFleet(newFleet) {
  [fleet, texts] = [newFleet, null];
  applySort(page);
  if (sorted.length > 0) suggest(fleet.id[fleet.rank.indexOf(0)]);
}

function headerCell({ key, title, unit = "", worstFirst = false, class: className = null }) {
  const button = el(
    "button",
    { type: "button", class: "plain" },
    el("span", {}, title),
    el("small", {}, unit),
  );
  button.addEventListener("click", () => {
    Object.assign(sort, { key, descending: sort.key === key ? !sort.descending : worstFirst });
    applySort(0);
  });
  return el("th", { scope: "col", class: className }, button);
}

function moveFocus(event) {
  const step = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  if (step === undefined) return;
  event.preventDefault();
  const position = page * PAGE_ROWS + event.target.closest("tr").sectionRowIndex + step;
  if (position < 0) return search.focus();
  if (position >= found.length) return;
  showPage(Math.floor(position / PAGE_ROWS));
  body.rows[position % PAGE_ROWS].querySelector("button").focus();
}

byId("fleet-head").append(...COLUMNS.map(headerCell));
byId("fleet-previous").addEventListener("click", () => showPage(page - 1));
byId("fleet-next").addEventListener("click", () => showPage(page + 1));
body.addEventListener("keydown", moveFocus);
body.addEventListener("click", (event) => {
  const row = event.target.closest("tr");
  if (row !== null) select(Number(row.dataset.id));
});
search.addEventListener("input", () => applySearch(0));
search.addEventListener("keydown", (event) => {
  const first = body.querySelector("button");
  if (event.key === "Enter") first?.click();
  if (event.key !== "ArrowDown") return;
  event.preventDefault();
  first?.focus();
});
document.addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target === search || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  search.focus();
  search.select();
});
byId("skip").addEventListener("click", (event) => {
  event.preventDefault(); // the address keeps its satellite
  search.focus();
});
onSelect(() => showPage(page));
