// Fetches the dashboard's data, and keeps each panel in step with the service's revision.

import { el } from "./dom.js";

const PANEL_TIMEOUT_MS = 30_000;
// After a load, a panel rests this many times as long, so that a fast replay cannot be swamped.
const REST_FACTOR = 3;

/** The service answered, and with an error. */
export class Refusal extends Error {
  constructor(status, cause) {
    super(cause);
    this.status = status;
  }
}

let pastStep = null;

/** From now on the panels show this step of a replay, or with null the newest. */
export const lookAt = (step) => {
  pastStep = step;
};

const atStep = (path) =>
  path === null || pastStep === null
    ? path
    : `${path}${path.includes("?") ? "&" : "?"}step=${pastStep}`;

export const putHold = (step) =>
  getJson(`hold${step === null ? "" : `?step=${step}`}`, PANEL_TIMEOUT_MS, "PUT");

export async function getJson(path, timeoutMs, method = "GET") {
  const signal = AbortSignal.timeout(timeoutMs);
  const explain = (cause) => () => {
    throw new Error(signal.aborted ? `No answer came within ${timeoutMs / 1000} s.` : cause);
  };
  const reply = await fetch(`api/v1/dashboard/${path}`, { method, signal }).catch(
    explain("The service cannot be reached."),
  );
  if (reply.ok) return reply.json().catch(explain("The answer was incomplete."));
  const body = await reply.json().catch(() => ({}));
  throw new Refusal(reply.status, body.error ?? `The server answered HTTP ${reply.status}.`);
}

/** Fires "change" when a panel begins or ends a load. */
export const loads = new EventTarget();

/** Loads `path()` whenever it or the revision changes. A null path loads nothing.
 * An error is shown in `panel`, and `region` is dimmed while it waits for another path. */
export class Loader {
  #revision = null;
  #shown = null;
  #answeredPath = null;
  #busy = false;
  #restUntilMs = 0;
  #notice = el("p", { class: "panel-error" });

  constructor(panel, { path, show, showMissing = null, region = panel }) {
    Object.assign(this, { panel, region, path: () => atStep(path()), show, showMissing });
  }

  get busy() {
    return this.#busy;
  }

  /** The panel does not yet show the time, satellite or period that the reader has chosen. */
  get isBehind() {
    return this.path() !== null && this.path() !== this.#answeredPath;
  }

  follow(revision) {
    this.#revision = revision;
    if (performance.now() >= this.#restUntilMs) this.load();
  }

  async load() {
    const [path, revision] = [this.path(), this.#revision];
    const wanted = `${revision} ${path}`;
    this.#markBehind();
    if (this.#busy || revision === null || path === null || wanted === this.#shown) return;
    this.#busy = true;
    const startMs = performance.now();
    this.#shown = (await this.#fetchAndShow(path)) ? wanted : null;
    this.#restUntilMs = performance.now() + REST_FACTOR * (performance.now() - startMs);
    this.#busy = false;
    if (this.path() !== path) return this.load();
    this.#answeredPath = path;
    this.#markBehind();
  }

  #markBehind() {
    this.region.setAttribute("aria-busy", this.isBehind);
    loads.dispatchEvent(new Event("change"));
  }

  async #fetchAndShow(path) {
    try {
      const data = await getJson(path, PANEL_TIMEOUT_MS);
      if (this.path() !== path) return false;
      this.show(data);
    } catch (error) {
      if (error.status !== 404 || this.showMissing === null) {
        this.#notice.textContent = `This could not be updated, and may be old. ${error.message}`;
        this.panel.prepend(this.#notice);
        return false;
      }
      this.showMissing(error.message);
    }
    this.#notice.remove();
    return true;
  }
}
