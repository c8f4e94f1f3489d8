// The main picture: a gather, with x the position of a trace in it. Of a large one it holds every nth trace, and
// fetches more of those in view as the user zooms in.

import { action, request, turns } from "./api.js";
import { gained, limits } from "./gain.js";
import { $, chosen, list, spelt } from "./page.js";
import { Plot, clamp, polyline, ticks } from "./plot.js";
import { raster } from "./raster.js";

const MEASURED = ["velocity", "wavenumber"]; // axes on which a value between two traces has a meaning
const AXIS_HEADERS = [...MEASURED, "offset", "cdp", "gx", "cdpx", "xline", "gz", "gelev", "tracf", "tracl"];
const ABOVE = 3; // samples above depth zero, beyond which the axis shows elevations
const LEVELS = 4; // the ratio of two levels beyond which one scale would hide a picture, or burn it out
const PARTS = ["before", "after", "difference"];
const SETTLING = 120; // milliseconds without a zoom or pan, after which detail is fetched

export const plot = new Plot($("section"));

/** What is on screen: `asked` of the server, its `overview` and any `detail`; `reference` sets the scale. */
export let shown = null;

let picture = null;
let cursor = { inside: false };
let timer;
const [gatherTurn, detailTurn] = [turns(), turns()];

plot.layers.push((pen) => picture?.(pen), drawParts);
plot.addEventListener("view", () => {
  clearTimeout(timer);
  timer = setTimeout(action(fetchDetail), SETTLING);
});
$("look").addEventListener("input", paint);

/** Draw a gather. `base` is the one whose scale it shares. Returns false if a later call overtook this one. */
export async function show(asked, base, facts) {
  const current = gatherTurn();
  const same = JSON.stringify(asked) === JSON.stringify(base);
  let overview, reference;
  try {
    [overview, reference] = await Promise.all([request("panel", asked), same ? null : request("panel", base)]);
  } catch (error) {
    if (!current()) return false;
    clear();
    throw error;
  }
  if (!current()) return false;
  shown = { asked, overview, reference: reference ?? overview, detail: null };
  for (const id of ["cursor", "headers"]) list($(id), []);
  const { count, t0, dt, samples, domain } = overview;
  const along = axisHeader(overview, asked.order);
  const unit = { time: "s", frequency: "Hz" }[domain] ?? facts.unit;
  plot.labels = { x: along ?? "trace", y: facts.dt ? domain + (unit ? ` (${unit})` : "") : "sample", title: "" };
  plot.xTicks = (range, most) => traceTicks(range, most, along);
  if (inParts()) [plot.labels.x, plot.xTicks] = ["", partTicks];
  const high = domain === "depth" && t0 < -ABOVE * dt;
  plot.yLabel = (y) => spelt(high ? 0 - y : y, 8);
  if (high) plot.labels.y = plot.labels.y.replace("depth", "elevation");
  plot.setBounds({ x: [-0.5, count - 0.5], y: [t0 - dt / 2, t0 + (samples - 0.5) * dt] });
  paint();
  readOut(cursor);
  action(fetchDetail)();
  return true;
}

export function clear() {
  [shown, plot.note] = [null, ""];
  plot.labels = { x: "", y: "", title: "" };
  plot.xTicks = () => [];
  paint();
}

export const gain = () => ({ tpow: Math.max(+$("tpow").value, 0), agc: +$("agc").value, balance: $("balance").checked });

/** The panel that is drawn now. */
export const onScreen = () => (covers(shown.detail) ? shown.detail : shown.overview);

export function paint() {
  picture = null;
  if (shown) {
    const { overview, reference, detail } = shown;
    const values = gained(overview, gain());
    const ends = scales(ofData(overview, values), ofData(reference, reference === overview ? values : gained(reference, gain())));
    const look = { style: chosen("style"), colours: $("colours").value, limits: ends[0].map((end) => end / 10 ** ($("gain").value / 20)) };
    const layer = (panel, samples) => raster(plot, panel, levelled(panel, samples, ends), look);
    const [coarse, fine] = [layer(overview, values), detail && layer(detail, gained(detail, gain()))];
    picture = (pen) => (covers(detail) ? fine : coarse)(pen);
  }
  plot.dispatchEvent(new Event("painted"));
  plot.redraw();
}

/** Whether A, B and their difference stand side by side. */
export const inParts = () => shown?.asked.part === "all" && shown.overview.count === 3 * shown.reference.count;

/** Without the auxiliary traces, such as a time break, which would set a scale that hides the data. */
function ofData({ auxiliary, samples }, values) {
  if (!auxiliary.length || auxiliary.length * samples === values.length) return values;
  return auxiliary.reduce((kept, trace) => kept.fill(0, trace * samples, (trace + 1) * samples), values.slice());
}

/** The ends of the scale for each part on screen. Steps such as `agc` change the level so much that B needs its own. */
function scales(values, base) {
  const { asked, overview, reference } = shown;
  const clip = clamp(+$("clip").value || 99, 1, 100);
  const edge = (part) => Math.ceil((part * reference.count) / overview.stride) * overview.samples;
  const parts = inParts() ? PARTS.map((_, n) => values.subarray(edge(n), edge(n + 1))) : [values];
  const shared = limits(base, clip);
  plot.note = "";
  return parts.map((samples, n) => {
    if (!$("shared").checked) return limits(samples, clip);
    if (inParts() ? n !== 1 : !asked.steps || asked.part === "difference") return shared;
    const own = limits(samples, clip);
    if (Math.max(own[1] / shared[1], shared[1] / own[1]) < LEVELS) return shared;
    plot.note = "B on its own scale";
    return own;
  });
}

/** Bring the samples of each part to the scale of the first. */
function levelled({ first, stride, samples }, values, ends) {
  for (let trace = 0; ends.length > 1 && trace * samples < values.length; trace++) {
    const factor = ends[0][1] / ends[Math.floor((first + trace * stride) / shown.reference.count)][1];
    for (let n = trace * samples; n < (trace + 1) * samples; n++) values[n] *= factor;
  }
  return values;
}

/** Show the sample and the headers at a point. */
export function readOut(point) {
  cursor = point;
  if (!shown || !point.inside) return;
  const { panel, trace, position } = nearest(point.x);
  const sample = Math.round((point.y - panel.t0) / panel.dt);
  const amplitude = sample >= 0 && sample < panel.samples ? panel.data[trace * panel.samples + sample] : null;
  const { count } = inParts() ? shown.reference : panel;
  list($("cursor"), [
    ["trace", `${(position % count) + 1} of ${count}`],
    [plot.labels.y, plot.yLabel(panel.t0 + sample * panel.dt)],
    ["amplitude", spelt(amplitude, 6)],
  ]);
  list($("headers"), Object.entries(panel.headers).map(([name, column]) => [name, spelt(column[trace])]));
}

/** Lines between A, B and their difference, where they stand side by side. */
function drawParts(pen) {
  if (!inParts()) return;
  const { count } = shown.reference;
  Object.assign(pen, { strokeStyle: "#1769aa", lineWidth: 3 });
  for (const x of [count - 0.5, 2 * count - 0.5]) polyline(pen, plot, plot.bounds.y.map((y) => [x, y]));
}

/** The trace on screen that is nearest to x. */
function nearest(x) {
  const panel = onScreen();
  const trace = clamp(Math.round((x - panel.first) / panel.stride), 0, panel.data.length / panel.samples - 1);
  return { panel, trace, position: panel.first + trace * panel.stride };
}

function covers(panel) {
  const [left, right] = plot.view.x;
  return panel && panel.first <= Math.max(Math.floor(left), 0) && panel.last >= Math.min(right, panel.count);
}

async function fetchDetail() {
  const [current, target] = [detailTurn(), shown];
  if (!target || target.overview.stride === 1 || (covers(target.detail) && target.detail.stride === 1)) return;
  const [first, last] = [Math.max(Math.floor(plot.view.x[0]), 0), Math.ceil(plot.view.x[1]) + 1];
  const whole = first === 0 && last >= target.overview.count;
  const detail = whole ? null : { ...(await request("panel", { ...target.asked, first, last })), last };
  if (!current() || target !== shown || detail === target.detail) return;
  shown.detail = detail;
  paint();
}

/** The header that the traces are sorted by, or else the first usual one that rises or falls throughout. */
function axisHeader({ headers }, order) {
  const steady = (column) => [1, -1].some((sign) => column.every((v, n) => !n || sign * (v - column[n - 1]) > 0));
  return order in headers ? order : AXIS_HEADERS.find((name) => name in headers && steady(headers[name]));
}

/** Each part's name, under the middle of what is in view of it. */
function partTicks([left, right]) {
  const edge = (part) => clamp(part * shown.reference.count - 0.5, left, right);
  return PARTS.flatMap((name, n) => (edge(n) < edge(n + 1) ? [[(edge(n) + edge(n + 1)) / 2, name]] : []));
}

function traceTicks([left, right], most, along) {
  if (MEASURED.includes(along)) {
    const { headers, stride } = shown.overview;
    const column = headers[along];
    const step = (column.at(-1) - column[0]) / (column.length - 1);
    const even = column.every((value, n) => Math.abs(value - column[0] - n * step) < Math.abs(step) / 2);
    const range = [left, right].map((x) => column[0] + (x * step) / stride);
    if (even) return ticks(range, most).map((value) => [(stride * (value - column[0])) / step, spelt(value, 8)]);
  }
  if (!along) return ticks([left + 1, right + 1], most, 1).map((number) => [number - 1, String(number)]);
  return ticks([left, right], most, 1)
    .map(nearest)
    .filter(({ position }) => position >= left && position <= right)
    .map(({ panel, trace, position }) => [position, spelt(panel.headers[along]?.[trace] ?? 0, 8)]);
}
