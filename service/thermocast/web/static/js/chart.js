// A time chart on uPlot, with a caption that reads out the values and a cursor for the keyboard.

import { el, fill } from "./dom.js";
import { clock, day, DAY_S, dayAndClock, HOUR_S, short } from "./format.js";
import { canvasFont, colour, onThemeChange } from "./theme.js";

const TIME_TICKS_S = [1, 2, 3, 6, 12, 24, 48, 96, 168, 336].map((hours) => hours * HOUR_S);
const DASH = [5, 4];
const KEY_STEPS = {
  ArrowLeft: -1,
  ArrowRight: 1,
  PageUp: -12,
  PageDown: 12,
  Home: -Infinity,
  End: Infinity,
};

/**
 * Each of `series` is {label, colour, width, dashed, dots, band, optional}. A band takes two
 * columns of data, low and high. An optional series has a key only while it has any value.
 * `atLeast` is a range that the y axis always covers, so that calm looks calm.
 * Charts of one `group` share their cursor.
 */
export class Chart {
  #plot = null;
  #data = [[]];
  #heading = ["", ""];
  #nowS = null;

  constructor(parent, { series, height, atLeast, timeAxis = true, group = null }) {
    Object.assign(this, { series, height, atLeast, timeAxis, group });
    this.caption = el("figcaption");
    this.frame = el("div", { class: "plot" });
    this.empty = el("p", { class: "empty" }, "No data");
    this.figure = el(
      "figure",
      { class: "chart", tabindex: 0 },
      this.caption,
      this.frame,
      this.empty,
    );
    parent.append(this.figure);
    this.figure.addEventListener("keydown", (event) => this.#moveCursor(event));
    this.figure.addEventListener("blur", () => this.#setCursor(-10));
    new ResizeObserver(() => this.#plot?.setSize(this.#size())).observe(this.frame);
    onThemeChange(() => this.#plot?.redraw(false, true));
  }

  /** `data` is the times, then the columns. `nowS` marks where a forecast begins. */
  show(title, unit, data, nowS = null) {
    [this.#heading, this.#data, this.#nowS] = [[title, unit], data, nowS];
    this.empty.hidden = data.slice(1).some((column) => column.some(Number.isFinite));
    this.figure.setAttribute(
      "aria-label",
      `${title} against time. The arrow keys read out its values.`,
    );
    if (this.#plot === null) this.#plot = new uPlot(this.#options(), data, this.frame);
    else this.#plot.setData(data);
    this.#readOut();
  }

  #size() {
    return { width: this.frame.clientWidth, height: this.height };
  }

  #options() {
    const axis = {
      font: canvasFont("11px"),
      stroke: () => colour("muted"),
      grid: { stroke: () => colour("rule"), width: 1 },
      ticks: { show: false },
    };
    const timeLabel = (timeS) => (timeS % DAY_S === 0 ? day(timeS) : clock(timeS));
    const timeValues = (_, ticks) => ticks.map(this.timeAxis ? timeLabel : () => "");
    const [low, high] = this.atLeast;
    return {
      ...this.#size(),
      ...this.#lines(),
      padding: [7, 20, this.timeAxis ? 0 : 6, 0],
      legend: { show: false },
      cursor: {
        y: false,
        drag: { x: false, y: false },
        points: { show: false },
        sync: { key: this.group },
      },
      scales: {
        x: { time: false },
        y: {
          range: (_, min, max) => [
            Math.min(low, (min ?? low) * (min < 0 ? 1.08 : 0.92)),
            Math.max(high, (max ?? 0) * 1.08) || 1,
          ],
        },
      },
      axes: [
        {
          ...axis,
          size: this.timeAxis ? 22 : 0,
          space: 55,
          incrs: TIME_TICKS_S,
          values: timeValues,
        },
        {
          ...axis,
          size: 46,
          space: Math.max(13, this.height / 8),
          values: (_, ticks) => ticks.map(short),
        },
      ],
      hooks: { setCursor: [() => this.#readOut()], drawAxes: [(plot) => this.#drawGuides(plot)] },
    };
  }

  #lines() {
    const [series, bands] = [[{}], []];
    for (const { colour: name, width = 1.5, dashed, dots, band } of this.series) {
      const line = { points: { show: false } };
      if (band) {
        bands.push({ series: [series.length + 1, series.length], fill: () => `${colour(name)}33` });
        series.push({ ...line, width: 0 }, { ...line, width: 0 });
      } else if (dots) {
        const stroke = () => colour(name);
        series.push({ stroke, paths: () => null, points: { show: true, size: 4, fill: stroke } });
      } else {
        series.push({
          ...line,
          width,
          stroke: () => colour(name),
          dash: dashed ? DASH.map((px) => px * uPlot.pxRatio) : [],
        });
      }
    }
    return { series, bands };
  }

  #drawGuides(plot) {
    const { ctx, bbox } = plot;
    ctx.save();
    ctx.fillStyle = colour("faint");
    if (plot.scales.y.min < 0)
      ctx.fillRect(bbox.left, Math.round(plot.valToPos(0, "y", true)), bbox.width, 1);
    if (this.#nowS !== null) {
      const x = Math.round(plot.valToPos(this.#nowS, "x", true));
      ctx.fillRect(x, bbox.top, uPlot.pxRatio, bbox.height);
      Object.assign(ctx, {
        fillStyle: colour("muted"),
        font: canvasFont(`${11 * uPlot.pxRatio}px`),
        textAlign: "left",
        textBaseline: "top",
      });
      ctx.fillText(" now", x, bbox.top);
    }
    ctx.restore();
  }

  #shownIndex() {
    const times = this.#data[0];
    const resting = this.#nowS === null ? times.length - 1 : Math.max(times.indexOf(this.#nowS), 0);
    return this.#plot?.cursor.idx ?? resting;
  }

  #readOut() {
    const [timeS, ...values] = this.#data.map((column) => column[this.#shownIndex()]);
    const keys = this.series.flatMap(({ label, colour: name, dashed, dots, band, optional }) => {
      const column = this.#data.at(-values.length);
      const own = values.splice(0, band ? 2 : 1);
      if (optional && !column.some(Number.isFinite)) return [];
      const swatch = el("i", { class: band ? "band" : dashed ? "dashed" : dots ? "dots" : null });
      swatch.style.color = `var(--${name})`;
      const text = own.every(Number.isFinite) ? own.map(short).join(" to ") : "–";
      return el("span", { class: "key" }, swatch, `${label} `, el("b", {}, text));
    });
    const [title, unit] = this.#heading;
    const when = el("span", { class: "when" }, timeS === undefined ? "" : dayAndClock(timeS));
    fill(this.caption, el("span", {}, el("b", {}, title), ` ${unit}`), ...keys, when);
  }

  #moveCursor(event) {
    if (!Object.hasOwn(KEY_STEPS, event.key) || event.altKey || this.#plot === null) return;
    event.preventDefault();
    const times = this.#data[0];
    const index = Math.max(
      0,
      Math.min(times.length - 1, this.#shownIndex() + KEY_STEPS[event.key]),
    );
    this.caption.setAttribute("aria-live", "polite");
    this.#setCursor(this.#plot.valToPos(times[index], "x"));
  }

  #setCursor(left) {
    if (left < -1) this.caption.removeAttribute("aria-live");
    const plots = this.group === null ? [this.#plot] : uPlot.sync(this.group).plots;
    for (const plot of plots) plot?.setCursor({ left, top: left < -1 ? left : 1 });
  }
}
