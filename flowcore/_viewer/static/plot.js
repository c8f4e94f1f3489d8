// A canvas with axes. `view` holds the values at its edges: x as [left, right] and y as [top, bottom].

import { spelt } from "./page.js";

const INK = "#1b2530";

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export class Plot extends EventTarget {
  margin = { left: 64, right: 18, top: 30, bottom: 44 };
  bounds = { x: [0, 1], y: [0, 1] };
  view = this.bounds;
  labels = { x: "", y: "", title: "" };
  /** Follows the title. */
  note = "";
  /** Functions of the canvas context that draw inside the axes, bottom first. */
  layers = [];
  /** The values and labels of the x ticks. */
  xTicks = (range, count) => ticks(range, count).map((x) => [x, spelt(x, 8)]);
  yLabel = (y) => spelt(y, 8);
  /** About how many y ticks; by default as many as suit the height. */
  yCount = null;
  #asked = false;

  constructor(canvas) {
    super();
    this.canvas = canvas;
    new ResizeObserver(() => this.redraw()).observe(canvas);
  }

  get frame() {
    const { left, right, top, bottom } = this.margin;
    return { left, top, width: this.canvas.clientWidth - left - right, height: this.canvas.clientHeight - top - bottom };
  }

  /** Functions from values to pixels. */
  get scales() {
    const { left, top, width, height } = this.frame;
    const { x, y } = this.view;
    return [(v) => left + (width * (v - x[0])) / (x[1] - x[0]), (v) => top + (height * (v - y[0])) / (y[1] - y[0])];
  }

  /** The values at a pointer event, held within the axes, and whether it was inside them. */
  at(event) {
    const { left, top, width, height } = this.frame;
    const corner = this.canvas.getBoundingClientRect();
    const shares = [(event.clientX - corner.left - left) / width, (event.clientY - corner.top - top) / height];
    const [x, y] = [this.view.x, this.view.y].map(([a, b], n) => a + (b - a) * clamp(shares[n], 0, 1));
    return { x, y, inside: shares.every((share) => share >= 0 && share <= 1) };
  }

  /** Set the data's extent. An axis stays zoomed if it was, and if the data still reach there. */
  setBounds(bounds) {
    const view = {};
    for (const axis of ["x", "y"]) {
      const zoomed = this.view[axis].some((end, n) => end !== this.bounds[axis][n]);
      const fits = this.view[axis][0] >= bounds[axis][0] && this.view[axis][1] <= bounds[axis][1];
      view[axis] = zoomed && fits ? this.view[axis] : bounds[axis];
    }
    Object.assign(this, { bounds, view });
    this.redraw();
  }

  /** Zoom or pan, within the bounds. */
  show({ x = this.view.x, y = this.view.y }) {
    this.view = { x: within(x, this.bounds.x), y: within(y, this.bounds.y) };
    this.dispatchEvent(new Event("view"));
    this.redraw();
  }

  redraw() {
    if (!this.#asked) requestAnimationFrame(() => this.#draw());
    this.#asked = true;
  }

  #draw() {
    this.#asked = false;
    const { canvas, frame } = this;
    if (frame.width <= 0 || frame.height <= 0) return;
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.fillStyle = "#fff";
    pen.fillRect(0, 0, canvas.clientWidth, canvas.clientHeight);
    for (const layer of this.layers) {
      pen.save();
      pen.beginPath();
      pen.rect(frame.left, frame.top, frame.width, frame.height);
      pen.clip();
      layer(pen);
      pen.restore();
    }
    this.#drawAxes(pen);
  }

  #drawAxes(pen) {
    const { left, top, width, height } = this.frame;
    const [toX, toY] = this.scales;
    Object.assign(pen, { fillStyle: INK, strokeStyle: INK, font: "12px system-ui, sans-serif", textBaseline: "middle" });
    pen.strokeRect(left - 0.5, top - 0.5, width + 1, height + 1);
    pen.textAlign = "right";
    for (const y of ticks(this.view.y, this.yCount ?? height / 50)) {
      pen.fillRect(left - 5, Math.round(toY(y)), 5, 1);
      pen.fillText(this.yLabel(y), left - 8, toY(y));
    }
    pen.textAlign = "center";
    for (const [x, label] of this.xTicks(this.view.x, Math.max(width / 80, 4))) {
      pen.fillRect(Math.round(toX(x)), top + height, 1, 5);
      pen.fillText(label, toX(x), top + height + 15);
    }
    pen.fillText(this.labels.x, left + width / 2, top + height + 33);
    pen.fillText([this.labels.title, this.note].filter(Boolean).join(" · "), left + width / 2, top / 2, width);
    pen.rotate(-Math.PI / 2);
    pen.fillText(this.labels.y, -top - height / 2, 11);
  }
}

/** About `count` round values in a range, no closer than `least`. */
export function ticks(range, count, least = 0) {
  const [low, high] = [Math.min(...range), Math.max(...range)];
  const rough = Math.max((high - low) / count, least);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
}

/** Stroke a line through points given as values. */
export function polyline(pen, plot, points) {
  const [toX, toY] = plot.scales;
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(toX(x), toY(y));
  pen.stroke();
}

function within([a, b], [low, high]) {
  if (b - a >= high - low) return [low, high];
  const span = Math.max(b - a, (high - low) * 1e-6);
  const start = clamp(a, low, high - span);
  return [start, start + span];
}
