// Asks the service how things stand, twice a second, and shows the answer or the lack of one.

import { Channel } from "./channel.js";
import { PATIENCE_MS, ask, chip, element, fill, say } from "./dom.js";
import { day, duration, grouped, timeOfDay, zone } from "./format.js";

const STATUS_EVERY_MS = 500;
const CHARTS_EVERY_MS = 1000;
const SPANS_S = { "10min": 600, "1h": 3600, "6h": 21600, "1d": 86400, "7d": 604800, all: Infinity };

const $ = (selector) => document.querySelector(selector);
const sleep = (ms) => new Promise((wake) => setTimeout(wake, ms));

const page = { now_us: 0, span_us: 0 };
const channels = new Map();
let status = null;
let heardMs = Date.now();
let failed = false;

function showSequence(sequence) {
  const card = $("#sequence");
  card.hidden = sequence.state === "idle";
  say($("#sequence h2"), sequence.sequence ?? "Sequence");
  chip($("#sequence .chip"), sequence.state);
  const step = sequence.doing ? `Step ${sequence.step} of ${sequence.step_count}: ${sequence.doing}` : "";
  say($("#sequence .doing"), step);
  say($("#sequence .note"), sequence.message ?? sequence.progress ?? "");
  const at = sequence.state === "done" ? Infinity : sequence.step_number - 1;
  const steps = Array.from({ length: sequence.step_count ?? 0 }, (_, n) => (n < at ? "past" : n > at ? "" : "now"));
  fill($("#sequence .steps"), steps, (when) => element("i", when));
  $("#sequence .steps").setAttribute("aria-label", step);
}

function detail(state) {
  const parts = [];
  // Controllers resolve a millikelvin at best, and zeros must not be added to what they say.
  const celsius = (value) => `${String(Number(value.toFixed(4))).replace("-", "−")} °C`;
  if ("temperature_c" in state) parts.push(celsius(state.temperature_c));
  if ("setpoint_c" in state) parts.push(`set point ${celsius(state.setpoint_c)}`);
  if (state.running === 0) parts.push("stopped");
  if ("pressure_pa" in state) parts.push(`${grouped(state.pressure_pa, 0)} Pa`);
  return [...parts, state.alarm, state.trouble, state.reason].filter(Boolean).join(", ");
}

function instrumentRow(state) {
  const about = element("span", "about", element("b", "", state.detail), " ", state.identity);
  return element("li", "", element("b", "", state.name), chip(element("span", "chip"), state.state), about);
}

function eventRow(event) {
  const ms = Date.parse(event.time);
  const when = element("time", "", event.today ? timeOfDay(ms) : `${day(ms)} ${timeOfDay(ms)}`);
  const level = event.level === "info" ? "" : `${event.level}: `;
  return element("li", event.level, when, element("b", "", event.source), element("span", "", level, event.message));
}

function noticeRow({ level, title, text }) {
  const how = level === "prompt" ? [element("small", "", "Answer with: daqd ctl STATION answer")] : [];
  return element("div", `notice ${level}`, element("strong", "", title), element("p", "", text), ...how);
}

function show() {
  const silentMs = Date.now() - heardMs;
  const gone = failed || (silentMs > PATIENCE_MS && !document.hidden); // a hidden tab's timers are slowed
  document.body.classList.toggle("gone", gone);
  $("#gone").hidden = !gone;
  say($("#gone span"), `The service has not answered for ${duration(silentMs / 1000)}. Trying again.`);
  if (!status) return;

  const urgent = gone ? "not live" : status.notices[0]?.level;
  const marks = [urgent?.toUpperCase(), status.simulated && "SIMULATED", status.station, "daqd"];
  document.title = marks.filter(Boolean).join(" · ");
  say($("#station"), status.station);
  document.body.classList.toggle("simulated", status.simulated);
  $("#simulated").hidden = !status.simulated;
  const speed = status.time_scale === 1 ? "" : `, at ${status.time_scale}× speed`;
  say($("#simulated span"), `SIMULATED data${speed}`);
  const nowMs = status.now_us / 1000;
  say($("#clock time"), timeOfDay(nowMs));
  say($("#clock span"), `${day(nowMs)}, ${zone(nowMs)}`);

  fill($("#notices"), status.notices, noticeRow);
  showSequence(status.sequence);
  for (const channel of status.channels) {
    if (!channels.has(channel.name)) channels.set(channel.name, new Channel($("#channels"), channel.name, page));
    const silent_s = gone ? (silentMs / 1000) * status.time_scale : null;
    channels.get(channel.name).show(channel, status.meta[channel.name], silent_s);
  }
  const rows = [...status.instruments, ...status.interlocks].map((state) => ({
    name: state.name,
    state: state.state ?? "waiting",
    detail: detail(state),
    identity: state.interlock ? "interlock" : (state.identity ?? ""),
  }));
  fill($("#instruments"), rows, instrumentRow);
  const events = status.events.map((event) => ({ ...event, today: day(Date.parse(event.time)) === day(nowMs) }));
  fill($("#events"), events, eventRow);
}

async function followStatus() {
  const layout = ({ version, station, meta }) => JSON.stringify([version, station, Object.keys(meta)]);
  for (;;) {
    const answer = await ask("status").catch(() => null);
    failed = !answer;
    if (answer) {
      // After a restart the channels may be others, and daqd itself, with this script, a newer one.
      if (status && layout(answer) !== layout(status)) return location.reload();
      [status, heardMs, page.now_us] = [answer, Date.now(), answer.now_us];
    }
    show();
    await sleep(document.hidden || failed ? 2 * STATUS_EVERY_MS : STATUS_EVERY_MS);
  }
}

/** One at a time, and only those in sight, so that a browser never has more than one waiting. */
async function followCharts() {
  for (;;) {
    for (const { chart, seq } of channels.values()) {
      if (!failed && !document.hidden && chart.inSight && chart.isDue(seq)) await chart.refresh(seq);
    }
    await sleep(channels.size ? CHARTS_EVERY_MS : 50);
  }
}

/** The span is kept in the address, so that a wall display can be started on one. */
function chooseSpan() {
  const chosen = Object.hasOwn(SPANS_S, location.hash.slice(1)) ? location.hash.slice(1) : "6h";
  page.span_us = SPANS_S[chosen] * 1e6;
  for (const button of $("#spans").children) button.setAttribute("aria-pressed", button.value === chosen);
  for (const { chart } of channels.values()) chart.zoomTo(null);
}

fill($("#spans"), Object.keys(SPANS_S), (value) => {
  const button = element("button", "", value.replace(/\d+/, "$& "));
  const onclick = () => (location.hash === `#${value}` ? chooseSpan() : (location.hash = value));
  return Object.assign(button, { value, onclick });
});
addEventListener("hashchange", chooseSpan);
chooseSpan();
setInterval(show, 1000); // so that ages go on while a question hangs
followStatus();
followCharts();
