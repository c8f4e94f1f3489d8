// The f-k spectrum of the gather on screen, or of the box on it.

import { request, turns } from "./api.js";
import { listen, pan } from "./gestures.js";
import { $, list, spelt } from "./page.js";
import { Plot } from "./plot.js";
import { extent, raster } from "./raster.js";
import * as spectrum from "./spectrum.js";

const FLOOR = 50; // decibels below the peak

export const plot = new Plot($("fk"));

const turn = turns();
let [panel, picture] = [null, null];

plot.layers.push((pen) => picture?.(pen));
listen(plot, (point) => pan(plot, point), hover);

export async function update({ asked, facts }) {
  const current = turn();
  const answer = await request("fk", { ...asked, ...spectrum.box() });
  if (!current()) return;
  panel = answer;
  picture = raster(plot, panel, panel.data.map((decibels) => Math.max(decibels + FLOOR, 0)), { limits: [0, FLOOR] });
  const length = panel.along === "trace" ? "trace" : (facts.unit ?? "unit of offset");
  plot.labels = { x: `wavenumber (cycles / ${length})`, y: "frequency (Hz)", title: `f-k spectrum, over ${FLOOR} dB` };
  plot.setBounds(extent(panel));
}

function hover({ x, y, inside }) {
  if (!panel || !inside) return;
  const speed = panel.along === "trace" ? "traces a second" : "velocity";
  list($("cursor"), [["wavenumber", spelt(x, 3)], ["frequency (Hz)", spelt(y, 3)], [speed, spelt(y / x, 4)]]);
}
