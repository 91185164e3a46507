// The chosen satellite. It is kept in the address, so that a link can name one and Back undoes it.

const listeners = [];
const idIn = (hash) => Number(/^#satellite=(\d{1,9})$/.exec(hash)?.[1]) || null;
let readersId = idIn(location.hash);
let suggestedId = null;

export const selectedId = () => readersId ?? suggestedId;

/** Calls `listener(reveal)` at each choice. With `reveal`, the reader wants to see the panel. */
export const onSelect = (listener) => listeners.push(listener);

export function select(id) {
  if (id !== readersId) history.pushState("visited", "", `#satellite=${id}`);
  readersId = id;
  announce(true);
}

/** The page's own choice, which stands until the reader makes one. */
export function suggest(id) {
  const before = selectedId();
  suggestedId = id;
  if (selectedId() !== before) announce(false);
}

function announce(reveal) {
  for (const listener of listeners) listener(reveal);
}

// After Back or Forward the browser restores the scroll position. A typed address has no state.
history.replaceState("visited", "");
addEventListener("hashchange", () => {
  readersId = idIn(location.hash);
  announce(history.state === null && readersId !== null);
  history.replaceState("visited", "");
});

// The browser ignores a link to the present address, so the page follows these itself.
document.addEventListener("click", (event) => {
  const id = idIn(event.target.closest("a")?.hash ?? "");
  if (id === null || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  select(id);
});
