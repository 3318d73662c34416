// Draws one answer of /history with uPlot.
//
// uPlot rounds its ranges and ticks, which would lose microkelvins on top of hundreds of kelvins. So its axis
// runs from 0 to 1, and the temperatures on it are worked out here. The curve is traced here too, because
// uPlot draws across a gap and then clips, which leaves a false spike where the far side is much higher or lower.

import { day, grouped, kelvins, timeOfDay } from "./format.js";

const LEAST_RANGE_K = 2e-6;
const EXTREMES = ["good_low_c", "good_high_c", "suspect_low_c", "suspect_high_c"];

const style = () => getComputedStyle(document.documentElement);
const colour = (name) => style().getPropertyValue(`--${name}`);
const rem = () => parseFloat(style().fontSize);

const isLinked = (history, column) => history.joined[column] && history.good[column] && history.good[column - 1];

/** Round temperatures, in the unit shown, about `count` of them. */
function ticks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const values = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) values.push(n * step);
  return { step, values, decimals: Math.max(0, -Math.floor(Math.log10(step) + 1e-9)) };
}

function timeLabels(_plot, splits, _axis, _space, step) {
  return splits.map((seconds, index) => {
    const ms = seconds * 1000;
    if (step >= 86400) return day(ms);
    const time = step < 60 ? timeOfDay(ms) : timeOfDay(ms).slice(0, 5);
    return index && day(ms) === day(splits[index - 1] * 1000) ? time : `${time}\n${day(ms)}`;
  });
}

export class Plot {
  /** `onPoint` is given the index of the column under the pointer, or null. */
  constructor(target, onPoint) {
    Object.assign(this, { target, onPoint, history: null, axis: ticks(0, 1, 1), low: 0, high: 1 });
    this.build();
    new ResizeObserver(() => this.resize()).observe(target);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.resize());
  }

  get width() {
    return this.plot.over.clientWidth;
  }

  build() {
    this.rem = rem();
    this.font = `${Math.round(0.8 * this.rem)}px ${style().fontFamily}`;
    const axis = {
      font: this.font,
      stroke: () => colour("dim"),
      grid: { stroke: () => colour("grid"), width: 1 },
      ticks: { show: false },
    };
    const options = {
      width: this.target.clientWidth,
      height: this.target.clientHeight,
      padding: [10, this.rem, 0, 0],
      legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { x: false, y: false }, bind: { dblclick: () => null } },
      scales: {
        x: { range: () => (this.history ? [this.history.start_us / 1e6, this.history.end_us / 1e6] : [0, 1]) },
        y: { range: () => [0, 1] },
      },
      axes: [
        { ...axis, size: 2.7 * this.rem, space: 5.5 * this.rem, values: timeLabels },
        {
          ...axis,
          gap: 0.5 * this.rem,
          size: () => 1.1 * this.rem + 0.47 * this.rem * Math.max(4, ...this.labels().map((l) => l.length)),
          splits: () => this.axis.values.map((value) => this.height(value)),
          values: () => this.labels(),
        },
      ],
      series: [{}, { paths: () => null, points: { show: false } }],
      hooks: {
        drawClear: [() => this.layer(this.shadePlateaus)],
        draw: [() => this.layer(this.traceCurve), () => this.layer(this.markReadings)],
        setCursor: [(plot) => this.onPoint(plot.cursor.idx)],
      },
    };
    this.plot?.destroy();
    this.plot = new uPlot(options, [[], []], this.target);
  }

  resize() {
    if (rem() !== this.rem) this.build();
    this.plot.setSize({ width: this.target.clientWidth, height: this.target.clientHeight });
    if (this.history) this.show(this.history, this.offset, this.limits);
  }

  labels() {
    return this.axis.values.map((value) => grouped(value, this.axis.decimals));
  }

  /** Of a temperature in the unit shown. */
  height(value) {
    return (value - this.low) / (this.high - this.low);
  }

  /** The time in microseconds and the temperature in °C at a point of the window. */
  at(clientX, clientY) {
    const box = this.plot.over.getBoundingClientRect();
    const within = (share) => Math.min(Math.max(share, 0), 1);
    const { start_us, end_us } = this.history;
    return [
      start_us + within((clientX - box.left) / box.width) * (end_us - start_us),
      this.high - within((clientY - box.top) / box.height) * (this.high - this.low) - this.offset,
    ];
  }

  /** `offset` takes °C to the unit shown. Without `limits`, in °C, every reading is in view. */
  show(history, offset, limits) {
    Object.assign(this, { history, offset, limits });
    const seen = limits ?? EXTREMES.flatMap((key) => history[key]).filter((value) => value !== null);
    const [least, most] = seen.length ? [Math.min(...seen), Math.max(...seen)] : [0, 0];
    const half = Math.max((most - least) * (limits ? 1 : 1.16), LEAST_RANGE_K) / 2;
    [this.low, this.high] = [-half, half].map((reach) => (least + most) / 2 + offset + reach);
    this.axis = ticks(this.low, this.high, Math.max(this.target.clientHeight / (2.6 * this.rem), 4));
    if (!seen.length) this.axis.values = [];

    this.plot.setData([history.time_us.map((time_us) => time_us / 1e6), history.time_us.map(() => 0)]);
    this.plot.setScale("x", { min: history.start_us / 1e6, max: history.end_us / 1e6 });
    this.target.setAttribute("aria-label", `Temperature chart, with lines at ${this.labels().join(", ")}`);
  }

  get grid() {
    return this.axis.values.length ? kelvins(this.axis.step, 1) : null;
  }

  /** Calls `paint` with the canvas, and functions that place a time and a temperature on it. */
  layer(paint) {
    if (!this.history || !this.plot) return;
    const { ctx, bbox } = this.plot;
    const { start_us, end_us } = this.history;
    const x = (time_us) => bbox.left + (bbox.width * (time_us - start_us)) / (end_us - start_us);
    const y = (t90_c) => bbox.top + bbox.height * (1 - this.height(t90_c + this.offset));
    ctx.save();
    ctx.beginPath();
    ctx.rect(0, bbox.top, ctx.canvas.width, bbox.height);
    ctx.clip();
    paint.call(this, ctx, bbox, x, y, (this.rem * devicePixelRatio) / 16);
    ctx.restore();
  }

  shadePlateaus(ctx, box, x, _y, px) {
    Object.assign(ctx, { font: `600 ${12 * px}px ${style().fontFamily}`, textAlign: "left", textBaseline: "top" });
    for (const { start_us, end_us, kind } of this.history.plateaus) {
      const [left, right] = [Math.max(x(start_us), box.left), Math.min(x(end_us), box.left + box.width)];
      ctx.fillStyle = colour("plateau-wash");
      ctx.fillRect(left, box.top, right - left, box.height);
      const label = kind === "unknown" ? "plateau" : kind;
      ctx.fillStyle = colour("plateau");
      if (ctx.measureText(label).width + 10 * px < right - left) ctx.fillText(label, left + 5 * px, box.top + 5 * px);
    }
  }

  /** Each unbroken stretch of good readings: the band between their extremes, and their mean. */
  traceCurve(ctx, _box, x, y, px) {
    const h = this.history;
    const stretches = [];
    h.good.forEach((count, column) => {
      if (isLinked(h, column)) stretches.at(-1).push(column);
      else if (count) stretches.push([column]);
    });
    const [band, mean] = [new Path2D(), new Path2D()];
    for (const columns of stretches) {
      const points = (key) => columns.map((column) => [x(h.time_us[column]), y(h[key][column])]);
      const trace = (path, along) => along.forEach((point, n) => (n ? path.lineTo(...point) : path.moveTo(...point)));
      trace(band, [...points("good_high_c"), ...points("good_low_c").reverse()]);
      trace(mean, points("good_mean_c"));
    }
    Object.assign(ctx, { fillStyle: colour("band"), strokeStyle: colour("edge"), lineWidth: 0.8 * px, lineJoin: "round" });
    ctx.fill(band);
    ctx.stroke(band);
    Object.assign(ctx, { strokeStyle: colour("good"), lineWidth: 1.6 * px });
    ctx.stroke(mean);
  }

  /** Qualities differ in shape as well as in colour. A good reading that no line reaches is a dot. */
  markReadings(ctx, box, x, y, px) {
    const h = this.history;
    const [good, suspect, bad] = [new Path2D(), new Path2D(), new Path2D()];
    const sparse = h.time_us.length * 9 * px < box.width;
    h.time_us.forEach((time_us, column) => {
      const at = x(time_us);
      if (h.good[column] && (sparse || !(isLinked(h, column) || isLinked(h, column + 1)))) {
        for (const value of [h.good_low_c[column], h.good_high_c[column]]) {
          good.moveTo(at, y(value));
          good.arc(at, y(value), 2.2 * px, 0, 2 * Math.PI);
        }
      }
      for (const value of h.suspect[column] ? [h.suspect_low_c[column], h.suspect_high_c[column]] : []) {
        for (const slope of [3 * px, -3 * px]) {
          suspect.moveTo(at - 3 * px, y(value) - slope);
          suspect.lineTo(at + 3 * px, y(value) + slope);
        }
      }
      if (h.bad[column]) bad.rect(Math.round(at - px), box.top + box.height - 10 * px, Math.ceil(2 * px), 10 * px);
    });
    Object.assign(ctx, { fillStyle: colour("good"), strokeStyle: colour("suspect"), lineWidth: 1.3 * px });
    ctx.fill(good);
    ctx.stroke(suspect);
    ctx.fillStyle = colour("bad");
    ctx.fill(bad);
  }
}
