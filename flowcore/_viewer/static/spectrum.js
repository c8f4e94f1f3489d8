// The amplitude spectrum of a box on the section; with two files, of both.

import { request, turns } from "./api.js";
import { outline } from "./gestures.js";
import { $, element, spelt } from "./page.js";
import { Plot, polyline } from "./plot.js";
import * as section from "./section.js";

const FLOOR = -60; // decibels
const INKS = ["#1769aa", "#d9480f", "#62707e"];

const plot = new Plot($("spectrum"));
const turn = turns();
let region = null;

plot.margin = { left: 48, right: 16, top: 10, bottom: 44 };
section.plot.layers.push((pen) => region && outline(pen, section.plot, region));

export function setBox(box) {
  region = box;
  turn();
  $("spectra").hidden = true;
  section.plot.redraw();
}

/** `sources` has the request for each curve, by its name. */
export async function update(sources, facts) {
  if (!region) return;
  const current = turn();
  const [first, last] = region.x.map((x) => Math.max(Math.round(x), 0));
  const box = { first, last: last + 1, start: region.y[0], end: region.y[1] };
  const curves = await Promise.all(Object.values(sources).map((asked) => request("spectrum", { ...asked, ...box })));
  if (!current()) return;
  const peaks = curves.map(({ data }) => data.reduce((best, value, n) => (value > data[best] ? n : best), 0));
  const top = Math.max(...curves.map(({ data }, n) => data[peaks[n]])) || 1;
  const decibels = (value) => Math.max(20 * Math.log10(value / top), 2 * FLOOR);
  const unit = !facts.dt ? "cycles a sample" : facts.domain === "time" ? "Hz" : `cycles / ${facts.unit ?? "unit"}`;
  plot.labels = { x: unit, y: "dB", title: "" };
  plot.view = { x: [0, Math.max(...curves.map(({ data, step }) => step * (data.length - 1)))], y: [2, FLOOR] };
  plot.layers = curves.map(({ data, step }, n) => (pen) => {
    Object.assign(pen, { strokeStyle: INKS[n], lineWidth: 1.3 });
    polyline(pen, plot, Array.from(data, (value, k) => [k * step, decibels(value)]));
  });
  const lines = Object.keys(sources).map((name, n) => {
    const line = element("span", `${name}: peak at ${spelt(peaks[n] * curves[n].step, 3)} ${unit}`);
    line.style.color = INKS[n];
    return line;
  });
  $("peaks").replaceChildren(...lines);
  $("spectra").hidden = false;
  plot.redraw();
}
