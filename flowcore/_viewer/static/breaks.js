// Picking first breaks on the section. A pick is [time, error], kept by the position of its trace.

import { action, request } from "./api.js";
import { edit, inTurn, status } from "./edits.js";
import { removes } from "./gestures.js";
import { $ } from "./page.js";
import { clamp } from "./plot.js";
import * as section from "./section.js";

const { plot } = section;

let gather = null;
let saved = {};
const strokes = new Set(); // edits that are being drawn or saved

plot.layers.push(draw);
$("automatic").addEventListener("click", action(pickTheRest));

/** Show the picks of a gather; with null, none. */
export async function open(wanted) {
  if (JSON.stringify(wanted) === JSON.stringify(gather)) wanted = gather;
  else saved = {};
  gather = wanted;
  plot.redraw();
  if (wanted) await inTurn(() => send(wanted, {}));
}

/** A drag picks every trace that it crosses, along a straight line between the points that the mouse reports. */
export function gesture(start, event) {
  if (!gather) return null;
  const stroke = { gather, picks: {} };
  const { count, dt } = section.shown.overview;
  const error = $("error").value > 0 ? $("error").value / 1000 : dt;
  let previous = start;
  const move = (point) => {
    const [from, to] = [previous, point].map(({ x }) => clamp(Math.round(x), 0, count - 1));
    for (let n = Math.min(from, to); n <= Math.max(from, to); n++) {
      if (n === from && n !== to) continue;
      const time = n === to ? point.y : previous.y + ((point.y - previous.y) * (n - from)) / (to - from);
      stroke.picks[n] = removes(event) ? null : [+time.toFixed(2 - Math.floor(Math.log10(dt))), error];
    }
    previous = point;
    plot.redraw();
  };
  strokes.add(stroke);
  move(start);
  const end = async () => {
    await edit(() => change(stroke.gather, () => stroke.picks));
    strokes.delete(stroke);
    plot.redraw();
  };
  return { move, end };
}

async function pickTheRest() {
  const target = gather;
  const [start, end] = plot.view.y;
  const search = { feature: $("feature").value, start: Math.max(start, 0), end };
  const { picks } = await request("automatic_breaks", { ...target, ...search });
  const unpicked = (before) => Object.fromEntries(Object.entries(picks).filter(([n]) => !before[n]));
  await edit(() => change(target, unpicked));
}

/** Save the picks that `choose` gives when it is shown those in the table. Returns the undoing. */
async function change(target, choose) {
  const before = await send(target, {});
  const picks = choose(before);
  await send(target, picks);
  return () => send(target, Object.fromEntries(Object.keys(picks).map((n) => [n, before[n] ?? null])));
}

async function send(target, picks) {
  const answer = await request("first_breaks", { ...target, picks });
  if (JSON.stringify(target) === JSON.stringify(gather)) saved = answer.picks;
  if (gather) status(answer.total, answer.path);
  plot.redraw();
  return answer.picks;
}

function draw(pen) {
  if (!section.shown) return;
  const [toX, toY] = plot.scales;
  const half = clamp((toX(1) - toX(0)) / 2, 1, 8);
  const drawn = [...strokes].filter((stroke) => stroke.gather === gather).map((stroke) => stroke.picks);
  for (const [position, pick] of Object.entries(Object.assign({}, saved, ...drawn))) {
    if (!pick) continue;
    const [x, [time, error]] = [toX(+position), pick];
    pen.fillStyle = "#ff1f1f55";
    pen.fillRect(x - half / 2, toY(time - error), half, toY(time + error) - toY(time - error));
    pen.fillStyle = "#ff1f1f";
    pen.fillRect(x - half, toY(time) - 1, 2 * half, 2);
  }
}
