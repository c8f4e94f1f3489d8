// Picking stacking velocities on a semblance panel beside the CMP gather. A pick is [time, velocity].

import { action, request, turns } from "./api.js";
import { edit, inTurn, status } from "./edits.js";
import { limits } from "./gain.js";
import { listen, removes } from "./gestures.js";
import { $, list, spelt } from "./page.js";
import { Plot, polyline } from "./plot.js";
import { raster } from "./raster.js";
import * as section from "./section.js";

const CLIP = 99.95; // percentile; a few shallow samples of low fold have the highest semblance
const REACH = 9; // pixels from which a pick can be grabbed

export const plot = new Plot($("semblance"));

const turn = turns();
let gather = null;
let panel = null;
let picture = null;
let table = []; // [cdp, time, velocity] for the whole line
let held = null; // the pick being moved: `from` where it was, if anywhere, `to` where it is
let hovered = null;

plot.layers.push((pen) => picture?.(pen), drawPicks);
section.plot.layers.push(drawHyperbolas);
listen(plot, gesture, hover);
follow(plot, section.plot);
follow(section.plot, plot);
for (const id of ["slowest", "fastest", "mix"]) $(id).addEventListener("change", action(() => open(gather)));

/** Show the panel of a CMP gather; with null, hide it. */
export async function open(wanted) {
  const current = turn();
  if (!wanted || JSON.stringify(wanted) !== JSON.stringify(gather)) [panel, picture] = [null, null];
  gather = wanted;
  $("semblance").hidden = !wanted;
  redraw();
  if (!wanted) return;
  const range = [+$("slowest").value, +$("fastest").value];
  const scan = { velocities: range[0] > 0 && range[1] > range[0] ? range : null, mix: +$("mix").value };
  const [answer] = await Promise.all([request("semblance", { ...wanted, ...scan }), inTurn(() => send(wanted))]);
  if (!current()) return;
  const trials = answer.headers.velocity;
  [$("slowest").value, $("fastest").value] = [spelt(trials[0]), spelt(trials.at(-1))];
  panel = { ...answer, first: trials[0], stride: trials[1] - trials[0] };
  picture = raster(plot, panel, panel.data, { limits: [0, limits(panel.data, CLIP)[1]] });
  plot.labels = { x: "velocity", y: "time (s)", title: `Semblance at cdp ${wanted.value}` };
  plot.setBounds({ x: [trials[0], trials.at(-1)], y: section.plot.bounds.y });
  plot.show({ y: section.plot.view.y });
  redraw();
}

function gesture(start, event) {
  if (!panel) return null;
  const [toX, toY] = plot.scales;
  const distance = ([time, velocity]) => Math.hypot(toX(velocity) - toX(start.x), toY(time) - toY(start.y));
  const [from] = picksAt(gather.value).filter((pick) => distance(pick) <= REACH).sort((a, b) => distance(a) - distance(b));
  const [target, mine] = [gather, (held = { from, to: null })];
  const move = ({ x, y }) => {
    const time = panel.t0 + panel.dt * Math.round((y - panel.t0) / panel.dt);
    if (!removes(event)) mine.to = [Math.max(+time.toFixed(9), 0), +x.toPrecision(4)];
    redraw();
  };
  const end = async () => {
    if (mine.from || mine.to) await edit(() => change(target, mine));
    if (held === mine) held = null;
    redraw();
  };
  move(start);
  return { move, end };
}

/** Save a new, moved or removed pick. Returns the undoing. */
async function change(target, { from, to }) {
  const times = [from, to].filter(Boolean).map(([time]) => time);
  const before = picksAt(target.value).filter(([time]) => times.includes(time));
  await send(target, { remove: times, add: to ? [to] : [] });
  return () => send(target, { remove: times, add: before });
}

async function send(target, edits = null) {
  const answer = await request("velocities", { ...target, ...edits });
  if (target.file === gather?.file) {
    table = answer.picks;
    status(table.length, answer.path);
  }
  if (edits) plot.dispatchEvent(new Event("picked"));
  redraw();
}

function hover(point) {
  hovered = panel && point.inside ? [point.y, point.x] : null;
  section.plot.redraw();
  if (!hovered) return;
  const [trace, sample] = [(point.x - panel.first) / panel.stride, (point.y - panel.t0) / panel.dt].map(Math.round);
  const layer = intervals().find(({ base }) => point.y <= base);
  list($("cursor"), [
    ...(layer ? [["interval velocity", layer.velocity ? spelt(layer.velocity, 4) : "impossible"]] : []),
    ["velocity", spelt(point.x, 4)],
    ["time (s)", spelt(point.y, 4)],
    ["semblance", spelt(panel.data[trace * panel.samples + sample], 2)],
  ]);
}

function picksAt(cdp) {
  return table.filter((row) => row[0] === cdp).map((row) => row.slice(1)).sort((a, b) => a[0] - b[0]);
}

/** This CMP's picks, with the one being moved where it now is. */
function ownPicks() {
  const kept = picksAt(gather.value).filter(([time]) => time !== held?.from?.[0] && time !== held?.to?.[0]);
  return [...kept, ...(held?.to ? [held.to] : [])].sort((a, b) => a[0] - b[0]);
}

/** By Dix's formula, from each pick up to the one before. Where the picks fall faster than layers allow, it is 0. */
export function intervals() {
  return ownPicks().map(([base, rms], n, picks) => {
    const [top, above] = picks[n - 1] ?? [0, rms];
    const square = base > top ? (rms ** 2 * base - above ** 2 * top) / (base - top) : rms ** 2;
    return { top, base, velocity: Math.sqrt(Math.max(square, 0)) };
  });
}

/** The velocity function as `nmo` takes it, and dashed, those of the nearest picked CMP on either side. */
function drawPicks(pen) {
  if (!panel) return;
  const curve = (picks) => {
    if (!picks.length) return;
    const levelled = [[plot.bounds.y[0], picks[0][1]], ...picks, [plot.bounds.y[1], picks.at(-1)[1]]];
    polyline(pen, plot, levelled.map(([time, velocity]) => [velocity, time]));
  };
  const cdps = table.map(([cdp]) => cdp).sort((a, b) => a - b);
  Object.assign(pen, { strokeStyle: "#fff", fillStyle: "#ff1f1f", lineWidth: 1 });
  pen.setLineDash([4, 5]);
  curve(picksAt(cdps.findLast((cdp) => cdp < gather.value)));
  curve(picksAt(cdps.find((cdp) => cdp > gather.value)));
  pen.setLineDash([]);
  pen.lineWidth = 1.5;
  curve(ownPicks());
  pen.strokeStyle = "#ffa94d";
  polyline(pen, plot, intervals().flatMap(({ top, base, velocity }) => [[velocity, top], [velocity, base]]));
  pen.strokeStyle = "#fff";
  const [toX, toY] = plot.scales;
  for (const [time, velocity] of ownPicks()) {
    pen.beginPath();
    pen.arc(toX(velocity), toY(time), 4.5, 0, 2 * Math.PI);
    pen.fill();
    pen.stroke();
  }
}

function drawHyperbolas(pen) {
  const overview = section.shown?.overview;
  if (!panel || !overview?.headers.offset || section.shown.asked.nmo) return;
  for (const pick of [...ownPicks(), ...(hovered ? [hovered] : [])]) {
    const [time, velocity] = pick;
    const points = overview.headers.offset.map((offset, n) => [n * overview.stride, Math.hypot(time, offset / velocity)]);
    Object.assign(pen, { strokeStyle: pick === hovered ? "#f08c00" : "#ff1f1f", lineWidth: 1.3 });
    polyline(pen, section.plot, points);
  }
}

/** Keep one plot at the other's times. */
function follow(follower, leader) {
  leader.addEventListener("view", () => {
    follower.view = { ...follower.view, y: panel ? leader.view.y : follower.view.y };
    follower.redraw();
  });
}

function redraw() {
  plot.redraw();
  section.plot.redraw();
}
