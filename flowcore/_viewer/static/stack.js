// A small stack of the CMPs around the one whose velocities are being picked.

import { request, turns } from "./api.js";
import { gained, limits } from "./gain.js";
import { $, spelt } from "./page.js";
import { Plot } from "./plot.js";
import { raster } from "./raster.js";
import * as section from "./section.js";

export const plot = new Plot($("stack"));
export let panel = null;

const turn = turns();

plot.margin = { ...plot.margin, left: 40 };
section.plot.addEventListener("view", follow);

/** With null, hide it. */
export async function update(gather) {
  const current = turn();
  plot.canvas.hidden = !gather || !$("stacking").checked;
  if (plot.canvas.hidden) return;
  const answer = await request("small_stack", gather);
  if (!current()) return;
  panel = answer.samples ? { ...answer, first: 0, stride: 1 } : null;
  const cdps = panel?.headers.cdp ?? [];
  const values = panel && gained(panel, section.gain());
  plot.layers = panel ? [raster(plot, panel, values, { limits: limits(values, 99), colours: $("colours").value })] : [];
  plot.xTicks = () => (cdps.includes(gather.value) ? [[cdps.indexOf(gather.value), spelt(gather.value)]] : []);
  plot.labels = { x: "cdp", y: "", title: panel ? "Stack" : "Pick, to see a stack" };
  plot.view = { ...plot.view, x: [-0.5, Math.max(cdps.length, 1) - 0.5] };
  follow();
}

function follow() {
  plot.view = { ...plot.view, y: section.plot.view.y };
  plot.redraw();
}
