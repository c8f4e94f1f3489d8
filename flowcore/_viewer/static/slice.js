// A time slice of a cube. A click on it moves the section there, and a click on the section moves the slice.

import { request, turns } from "./api.js";
import { limits } from "./gain.js";
import { listen, panOrClick } from "./gestures.js";
import { $, list, spelt } from "./page.js";
import { Plot, polyline } from "./plot.js";
import { extent, raster } from "./raster.js";
import * as section from "./section.js";

export const plot = new Plot($("slice"));

const turn = turns();
let [panel, picture, gather] = [null, null, null];

plot.layers.push((pen) => picture?.(pen), drawSection);
section.plot.layers.push(drawLevel);
listen(plot, (point) => panOrClick(plot, point, () => choose(point)), hover);

export async function update(state) {
  const [current, { y }] = [turn(), section.plot.view];
  gather = state.gather;
  const answer = await request("time_slice", { file: gather.file, time: +($("level").value || (y[0] + y[1]) / 2) });
  if (!current()) return;
  [panel, $("level").value] = [answer, spelt(answer.time, 8)];
  picture = raster(plot, panel, panel.data, { limits: limits(panel.data, 99), colours: $("colours").value, blocks: true });
  plot.labels = { x: "xline", y: "iline", title: `Slice at ${$("level").value} ${state.facts.domain === "time" ? "s" : (state.facts.unit ?? "")}` };
  plot.setBounds(extent(panel));
  section.plot.redraw();
}

function choose({ x, y }) {
  const detail = gather.key === "xline" ? { key: "xline", value: x } : { key: "iline", value: y };
  plot.dispatchEvent(new CustomEvent("gather", { detail }));
}

function hover({ x, y, inside }) {
  if (!panel || !inside) return;
  const [column, row] = [(x - panel.first) / panel.stride, (y - panel.t0) / panel.dt].map(Math.round);
  list($("cursor"), [
    ["iline", spelt(panel.t0 + row * panel.dt)],
    ["xline", spelt(panel.first + column * panel.stride)],
    ["amplitude", spelt(panel.data[column * panel.samples + row], 6)],
  ]);
}

function drawSection(pen) {
  const { x, y } = plot.bounds;
  pen.strokeStyle = "#f08c00";
  if (gather?.key === "iline") polyline(pen, plot, x.map((end) => [end, gather.value]));
  if (gather?.key === "xline") polyline(pen, plot, y.map((end) => [gather.value, end]));
}

function drawLevel(pen) {
  pen.strokeStyle = "#f08c00";
  if (panel && !plot.canvas.hidden) polyline(pen, section.plot, section.plot.bounds.x.map((end) => [end, panel.time]));
}
