// The amplitude spectrum of a box on the section, or of the whole gather; of both A and B, if there are two.

import { request, turns } from "./api.js";
import { listen, outline, pan } from "./gestures.js";
import { $, element, list, spelt } from "./page.js";
import { Plot, polyline } from "./plot.js";
import * as section from "./section.js";

const FLOOR = -60; // decibels
const APART = 30; // decibels by which the peaks of A and B may differ, and still share a scale
const INKS = ["#1769aa", "#d9480f", "#62707e"];

const plot = new Plot($("spectrum"));
export const wide = new Plot($("wide"));
const turn = turns();
export let region = null;

plot.margin = { left: 48, right: 16, top: 10, bottom: 44 };
section.plot.layers.push((pen) => region && outline(pen, section.plot, region));

listen(wide, (point) => pan(wide, point), ({ x, y, inside }) => inside && list($("cursor"), [[wide.labels.x, spelt(x, 4)], ["dB", spelt(-y, 3)]]));
wide.yLabel = plot.yLabel = (below) => spelt(0 - below); // a plot's y runs down

/** What a request for a spectrum covers. */
export function box() {
  if (!region) return { start: section.plot.bounds.y[0], end: section.plot.bounds.y[1] };
  const [first, last] = region.x.map((x) => Math.max(Math.round(x), 0));
  const [count, start] = [section.shown.reference.count, section.shown.asked.part === "all" ? first : 0];
  const before = start - (start % count); // of three parts side by side, each is measured in the same box
  return { first: first - before, last: last + 1 - before, start: region.y[0], end: region.y[1] };
}

export function setBox(box) {
  region = box;
  turn();
  $("spectra").hidden = true;
  section.plot.redraw();
}

/** `sources` has the request for each curve, by its name. */
export async function update(sources, facts) {
  if (!region && wide.canvas.hidden) return;
  const current = turn();
  const curves = await Promise.all(Object.values(sources).map((asked) => request("spectrum", { ...asked, ...box() })));
  if (!current()) return;
  const peaks = curves.map(({ data }) => data.reduce((best, value, n) => (value > data[best] ? n : best), 0));
  const heights = curves.map(({ data }, n) => data[peaks[n]] || 0);
  const apart = heights[0] > 0 && heights[1] > 0 && Math.abs(20 * Math.log10(heights[1] / heights[0])) > APART;
  const decibels = (value, n) => Math.max(20 * Math.log10(value / ((apart ? heights[n] : Math.max(...heights)) || 1)), 2 * FLOOR);
  const unit = !facts.dt ? "cycles a sample" : facts.domain === "time" ? "Hz" : `cycles / ${facts.unit ?? "unit"}`;
  for (const each of [plot, wide]) {
    const names = Object.keys(sources).map((name, n) => `${name} ${["blue", "orange", "grey"][n]}`);
    each.labels = { x: unit, y: apart ? "dB below each curve's own peak" : "dB", title: each === wide ? ["Spectrum", ...(names.length > 1 ? names : [])].join(" · ") : "" };
    each.setBounds({ x: [0, Math.max(...curves.map(({ data, step }) => step * (data.length - 1)))], y: [-2, -FLOOR] });
    each.layers = curves.map(({ data, step }, n) => (pen) => {
      Object.assign(pen, { strokeStyle: INKS[n], lineWidth: 1.3 });
      polyline(pen, each, Array.from(data, (value, k) => [k * step, -decibels(value, n)]));
    });
  }
  const lines = Object.keys(sources).map((name, n) => {
    const line = element("span", `${name}: peak at ${spelt(peaks[n] * curves[n].step, 3)} ${unit}`);
    line.style.color = INKS[n];
    return line;
  });
  $("peaks").replaceChildren(...lines);
  $("spectra").hidden = !region;
}
