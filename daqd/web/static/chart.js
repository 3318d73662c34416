// One channel's chart: which stretch it shows, how that is changed, and when it is fetched again.

import { ask, say } from "./dom.js";
import { day, duration, grouped, kelvins, timeOfDay } from "./format.js";
import { Plot } from "./plot.js";

const LEAST_SPAN_US = 2e6;
const LEAST_DRAG_PX = 12;
const MAX_COLUMNS = 2000;

export class Chart {
  /** `page` has the station's time `now_us`, and the `span_us` that charts show unless they are zoomed. */
  constructor(card, name, page) {
    Object.assign(this, { card, name, page, offset: 0, plateau: null, inSight: true, asked: 0, pointed: null });
    /** Null; or {plateau: true}; or {span_us}, which follows the present; or {span_us, end_us, limits}. */
    this.zoom = null;
    const target = card.querySelector(".plot");
    target.setAttribute("role", "img");
    this.plot = new Plot(target, (column) => this.describe(column));
    new IntersectionObserver((changes) => (this.inSight = changes.at(-1).isIntersecting)).observe(card);
    for (const button of card.querySelectorAll("button")) button.onclick = () => this.press(button.dataset.do);
    target.ondblclick = () => this.zoomTo(null);
    target.onpointerdown = (event) => this.drag(target, event);
  }

  follow(plateau, offset) {
    Object.assign(this, { plateau, offset });
    this.card.querySelector("[data-do=plateau]").hidden = !plateau;
  }

  window() {
    if (this.zoom?.plateau && this.plateau) return [this.plateau.start_us, this.plateau.end_us];
    const end_us = this.zoom?.end_us ?? this.page.now_us;
    return [Math.max(end_us - (this.zoom?.span_us ?? this.page.span_us), 0), end_us];
  }

  /** Whether a new drawing would differ: by a reading, or by a column's worth of time. */
  isDue(seq) {
    const history = this.plot.history;
    if (!history || this.failed) return true;
    const [, end_us] = this.window();
    const moved = Math.abs(end_us - history.end_us) * this.plot.width > history.end_us - history.start_us;
    const open = this.page.now_us - end_us < this.page.span_us;
    return moved || (open && seq !== this.seq) || this.width !== this.plot.width;
  }

  async refresh(seq = this.seq) {
    const [start_us, end_us] = this.window().map(Math.round);
    const [asked, width] = [++this.asked, this.plot.width];
    const columns = Math.min(Math.max(Math.round(width / 2), 50), MAX_COLUMNS);
    const question = { channel: this.name, start_us, end_us: Math.max(end_us, start_us + 1), columns };
    const history = await ask("history", question).catch(() => null);
    if (asked !== this.asked) return;
    Object.assign(this, { seq, width, failed: !history });
    this.card.classList.toggle("unfetched", !history);
    if (history) this.plot.show(history, this.offset, this.zoom?.limits);
    this.describe(this.pointed);
  }

  zoomTo(zoom) {
    this.zoom = zoom;
    this.card.querySelector("[data-do=live]").hidden = !zoom;
    this.card.querySelector("[data-do=plateau]").setAttribute("aria-pressed", Boolean(zoom?.plateau));
    return this.refresh();
  }

  press(what) {
    if (what === "live" || what === "plateau") return this.zoomTo(what === "live" ? null : { plateau: true });
    if (!this.plot.history) return;
    const { start_us, end_us } = this.plot.history;
    const shown_us = end_us - start_us;
    const span_us = Math.max(shown_us * ({ in: 1 / 3, out: 3 }[what] ?? 1), LEAST_SPAN_US);
    const following = !this.zoom?.end_us && !this.zoom?.plateau;
    const step_us = { earlier: -shown_us / 2, later: shown_us / 2 }[what];
    const to_us = end_us + (step_us ?? (following ? Infinity : (span_us - shown_us) / 2));
    if (what === "earlier" && start_us > this.window()[0] + 1) return; // the record begins here
    return this.zoomTo(to_us < this.page.now_us ? { span_us, end_us: to_us } : { span_us });
  }

  /** Sideways chooses the times; a box, with a mouse, chooses the temperatures too. */
  drag(target, down) {
    if (down.button || !this.plot.history) return;
    const [plot, from] = [this.plot, this.plot.at(down.clientX, down.clientY)];
    const area = plot.plot.over.getBoundingClientRect();
    const isBox = (event) => event.pointerType === "mouse" && Math.abs(event.clientY - down.clientY) > 24;
    const ordered = (a, b) => [Math.min(a, b), Math.max(a, b)];
    const finish = () => {
      target.onpointermove = target.onpointerup = target.onpointercancel = null;
      plot.plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    };
    target.setPointerCapture(down.pointerId);
    target.onpointercancel = finish;
    target.onpointermove = (event) => {
      const [left, right] = ordered(down.clientX, event.clientX);
      const [top, bottom] = isBox(event) ? ordered(down.clientY, event.clientY) : [area.top, area.bottom];
      const box = { left: left - area.left, top: top - area.top, width: right - left, height: bottom - top };
      plot.plot.setSelect(box, false);
    };
    target.onpointerup = (event) => {
      finish();
      if (Math.abs(event.clientX - down.clientX) < LEAST_DRAG_PX) return;
      const to = plot.at(event.clientX, event.clientY);
      const [start_us, end_us] = ordered(from[0], to[0]);
      const limits = isBox(event) ? ordered(from[1], to[1]) : null;
      this.zoomTo({ span_us: Math.max(end_us - start_us, LEAST_SPAN_US), end_us, limits });
    };
  }

  describe(column) {
    this.pointed = column;
    const history = this.plot?.history;
    let text = "";
    if (this.failed) text = "The chart could not be fetched";
    else if (history?.time_us[column]) text = this.column(history, column);
    else if (history) {
      const grid = this.plot.grid ? `in ${this.offset ? "K" : "°C"}, grid ${this.plot.grid}` : "no temperatures";
      text = `${duration((history.end_us - history.start_us) / 1e6)} · ${grid}`;
    }
    say(this.card.querySelector(".readout"), text);
  }

  column(history, index) {
    const at = (key) => history[key][index];
    const decimals = Math.max(this.plot.axis.decimals + 1, 6);
    const value = (key) => `${grouped(at(key) + this.offset, decimals)} ${this.offset ? "K" : "°C"}`;
    const ms = at("time_us") / 1000;
    const parts = [`${day(ms)} ${timeOfDay(ms)}`];
    if (at("good")) parts.push(value("good_mean_c"));
    if (at("good") > 1) parts.push(`mean of ${at("good")}, range ${kelvins(at("good_high_c") - at("good_low_c"))}`);
    if (at("suspect") === 1) parts.push(`suspect ${value("suspect_low_c")}`);
    if (at("suspect") > 1) parts.push(`${at("suspect")} suspect`);
    if (at("bad")) parts.push(`${at("bad")} bad`);
    return parts.join(" · ");
  }
}
