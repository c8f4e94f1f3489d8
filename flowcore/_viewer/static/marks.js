// Picking mutes, bad traces, horizons and dispersion curves on the section. A mark is [position, time or frequency].

import { action, request } from "./api.js";
import { edit, inTurn, status } from "./edits.js";
import { removes } from "./gestures.js";
import { $ } from "./page.js";
import { clamp, polyline } from "./plot.js";
import * as section from "./section.js";

const REACH = 12; // pixels from which a mark can be removed
const INK = "#ff1f1f";

export const HINTS = {
  mutes: "Click along the mute's line. The step `mute` reads the table.",
  bad: "Click a bad trace, and again to take it back. The step `kill` reads the table.",
  horizons: "Click along the horizon. The steps `join` and `q-estimate` read the table.",
  dispersion: "Click along the curve. The step `invert-dispersion` reads the table.",
};

const { plot } = section;
let target = null; // the gather, with the `kind` of mark and the horizon's `name`
let marks = [];

plot.layers.push(draw);
$("horizon").addEventListener("change", action(() => open(target, target.kind)));

/** Show a gather's marks of one kind; with null, none. */
export async function open(gather, kind) {
  [target, marks] = [gather && { ...gather, kind, name: $("horizon").value }, []];
  $("hint").textContent = HINTS[kind]?.replaceAll("`", "") ?? "";
  $("naming").hidden = kind !== "horizons";
  plot.redraw();
  const wanted = target;
  if (wanted) await inTurn(() => send(wanted));
}

export function gesture({ x, y }, event) {
  if (!target) return null;
  const { count, t0, dt } = section.shown.overview;
  const mark = [clamp(Math.round(x), 0, count - 1), +(t0 + dt * Math.round((y - t0) / dt)).toFixed(9)];
  const [wanted, removing] = [target, removes(event)];
  const end = () =>
    edit(async () => {
      const present = await send(wanted);
      const remove = removing ? nearest(present, [x, y]) : present.filter((other) => clashes(wanted.kind, other, mark));
      const add = removing || (wanted.kind === "bad" && remove.length) ? [] : [mark];
      await send(wanted, { remove, add });
      return () => send(wanted, { remove: add, add: remove });
    });
  return { move() {}, end };
}

/** A dispersion curve has one velocity at a frequency; the others have one mark on a trace. */
function clashes(kind, a, b) {
  return kind === "dispersion" ? a[1] === b[1] : a[0] === b[0];
}

function nearest(present, [x, y]) {
  const [toX, toY] = plot.scales;
  const distance = (mark) => Math.hypot(toX(mark[0]) - toX(x), target.kind === "bad" ? 0 : toY(mark[1]) - toY(y));
  const reach = Math.max(REACH, (toX(1) - toX(0)) / 2);
  return present.filter((mark) => distance(mark) <= reach).sort((a, b) => distance(a) - distance(b)).slice(0, 1);
}

async function send(wanted, edits = null) {
  const answer = await request("marks", { ...wanted, ...edits });
  if (JSON.stringify(wanted) === JSON.stringify(target)) {
    marks = answer.marks;
    status(answer.total, answer.path);
  }
  plot.redraw();
  return answer.marks;
}

function draw(pen) {
  if (!target) return;
  const [toX, toY] = plot.scales;
  Object.assign(pen, { strokeStyle: INK, fillStyle: target.kind === "bad" ? `${INK}66` : INK, lineWidth: 1.5 });
  if (target.kind === "bad") {
    const width = Math.max(toX(1) - toX(0), 2);
    for (const [position] of marks) pen.fillRect(toX(position) - width / 2, plot.frame.top, width, plot.frame.height);
    return;
  }
  polyline(pen, plot, target.kind === "dispersion" ? marks.toSorted((a, b) => a[1] - b[1]) : marks);
  for (const [x, y] of marks) pen.fillRect(toX(x) - 3, toY(y) - 3, 7, 7);
}
