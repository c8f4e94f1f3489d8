// Graphs of headers above the section, trace over trace.

import { $ } from "./page.js";
import { Plot, polyline } from "./plot.js";
import * as section from "./section.js";

export const graphs = [1, 2].map((n) => ({ choice: $(`graph${n}`), plot: new Plot($(`curve${n}`)) }));

for (const { choice, plot } of graphs) {
  Object.assign(plot, { margin: { ...plot.margin, top: 10, bottom: 6 }, xTicks: () => [], yCount: 3 });
  choice.addEventListener("change", update);
}
for (const event of ["view", "painted"]) section.plot.addEventListener(event, update);

function update() {
  for (const { choice, plot } of graphs) {
    plot.canvas.hidden = !choice.value || !section.shown;
    if (plot.canvas.hidden) continue;
    const { headers, first, stride } = section.onScreen();
    const points = (headers[choice.value] ?? []).map((value, n) => [first + n * stride, value]).filter(([, v]) => Number.isFinite(v));
    const [low, high] = points.length ? [Math.min, Math.max].map((end) => end(...points.map(([, value]) => value))) : [0, 0];
    const room = 0.08 * (high - low) || 1;
    plot.view = { x: section.plot.view.x, y: [high + room, low - room] };
    plot.labels = { x: "", y: choice.value, title: "" };
    plot.layers = [(pen) => polyline(Object.assign(pen, { strokeStyle: "#1769aa", lineWidth: 1.5 }), plot, points)];
    plot.redraw();
  }
}
