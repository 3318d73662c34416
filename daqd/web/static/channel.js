// One channel's card: its last stored reading, and how far that can be trusted.

import { Chart } from "./chart.js";
import { chip, element, fill, say } from "./dom.js";
import { ZERO_CELSIUS_K, decimalsFor, duration, grouped, kelvins, words } from "./format.js";

const KELVIN_BELOW_K = 73.15;
const PLATEAUS = ["freeze", "melt", "plateau"];

function facts(reading) {
  const digits = (value, count) => grouped(value, Math.max(count - 1 - Math.floor(Math.log10(value || 1)), 0));
  const found = [];
  if (reading.resistance_ohm > 0) found.push(["R", `${digits(reading.resistance_ohm, 9)} Ω`]);
  if ("voltage_v" in reading) found.push(["V", `${grouped(reading.voltage_v * 1e3, 6)} mV`]);
  if ("w" in reading) found.push(["W", grouped(reading.w, 8)]);
  if ("self_heating_k" in reading) found.push(["self-heating", kelvins(reading.self_heating_k, 3)]);
  return found;
}

export class Channel {
  constructor(parent, name, page) {
    this.card = document.getElementById("channel").content.firstElementChild.cloneNode(true);
    this.card.dataset.channel = name;
    parent.append(this.card);
    say(this.part("h2"), name);
    this.chart = new Chart(this.card, name, page);
    this.inKelvin = false;
  }

  part(selector) {
    return this.card.querySelector(selector);
  }

  /** `silent_s` is the station's time since the service last answered, if it has stopped answering. */
  show(channel, meta, silent_s) {
    const reading = channel.reading ?? {};
    const measured = "t90_c" in reading;
    this.seq = reading.seq;
    if (measured) this.inKelvin = reading.t90_k < KELVIN_BELOW_K;
    this.chart.follow(channel.plateau, this.inKelvin ? ZERO_CELSIUS_K : 0);

    const value = this.inKelvin ? reading.t90_k : reading.t90_c;
    const lacking = (measured && reading.u_not_stated) || "";
    // Until its noise has been measured, u may be no more than the instrument's last digit.
    const decimals = Math.min(decimalsFor(reading.u_k), lacking.split(",").includes("noise") ? 6 : Infinity);
    const shown = measured ? grouped(value, decimals) : "—";
    say(this.part(".value"), shown);
    this.card.style.setProperty("--characters", Math.max(shown.length, 11));
    say(this.part(".unit"), measured ? (this.inKelvin ? "K" : "°C") : "");
    const u = "u_k" in reading ? `u ${lacking ? "≥" : "="} ${kelvins(reading.u_k)} (k = 1)` : "u not known";
    say(this.part(".u"), measured ? u : "");
    const serial = meta.sensor_serial ? ` (${meta.sensor_serial})` : "";
    say(this.part(".sensor"), `${reading.sensor ?? meta.sensor}${serial} on ${meta.instrument}`);

    const age = channel.reading ? duration(channel.age_s + (silent_s ?? 0)) : null;
    const overdue = !channel.this_run || channel.age_s > channel.patience_s;
    const stale = Boolean(channel.reading) && (overdue || silent_s !== null);
    this.card.dataset.quality = stale ? "stale" : (reading.quality ?? "waiting");
    const quality = this.card.dataset.quality;
    chip(this.part(".quality"), stale ? `stale: ${age} old` : quality, quality);
    say(this.part(".flags"), reading.flags ? `${words(reading.flags)}. ` : "");
    say(this.part(".lacking"), lacking ? `Not stated, so not in u: ${words(lacking)}` : "");
    const phase = (reading.phase ?? "").replace("unknown", "");
    const states = [phase, reading.stable ? "stable" : ""].filter(Boolean).join(", ");
    chip(this.part(".phase"), states, PLATEAUS.includes(phase) && !stale ? "plateau" : "plain");

    const all = [...(age ? [["age", age]] : []), ...facts(reading)];
    fill(this.part(".facts"), all, ([name, text]) => element("span", "", `${name} `, element("b", "", text)));
  }
}
