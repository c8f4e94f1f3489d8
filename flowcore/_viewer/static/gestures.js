// The mouse on a plot. A gesture is made when a button goes down, and has `move(point)` and `end()`.

import { polyline } from "./plot.js";

const LEAST_BOX = 4; // pixels; a smaller box was a click

/** `begin(point, event)` gives the gesture of the tool in use. The wheel, Shift and the middle button always work. */
export function listen(plot, begin, hover) {
  const { canvas } = plot;
  let gesture = null;
  canvas.addEventListener("contextmenu", (event) => event.preventDefault());
  canvas.addEventListener("pointerdown", (event) => {
    const point = plot.at(event);
    if (!point.inside) return;
    canvas.setPointerCapture(event.pointerId);
    gesture = event.button === 1 || event.shiftKey ? pan(plot, point) : begin(point, event);
  });
  canvas.addEventListener("pointermove", (event) => {
    gesture?.move(plot.at(event));
    hover(plot.at(event));
  });
  canvas.addEventListener("pointerleave", () => hover({ inside: false }));
  canvas.addEventListener("lostpointercapture", () => {
    gesture?.end();
    gesture = null;
  });
  canvas.addEventListener("wheel", (event) => zoom(plot, event), { passive: false });
}

export function pan(plot, grabbed) {
  const move = (point) => {
    const shifted = (axis) => plot.view[axis].map((end) => end + grabbed[axis] - point[axis]);
    plot.show({ x: shifted("x"), y: shifted("y") });
  };
  return { move, end() {} };
}

/** Pan; or, if the mouse is let go where it went down, call `click`. */
export function panOrClick(plot, grabbed, click) {
  const [dragging, [toX, toY]] = [pan(plot, grabbed), plot.scales];
  let moved = false;
  return {
    move(point) {
      moved ||= Math.hypot(toX(point.x) - toX(grabbed.x), toY(point.y) - toY(grabbed.y)) >= LEAST_BOX;
      if (moved) dragging.move(point);
    },
    end: () => moved || click(),
  };
}

/** Drag out a box, and hand it to `done` as {x, y} ranges. */
export function box(plot, corner, done) {
  let region = { x: [corner.x, corner.x], y: [corner.y, corner.y] };
  const layer = (pen) => outline(pen, plot, region);
  plot.layers.push(layer);
  return {
    move(point) {
      const range = (axis) => [corner[axis], point[axis]].sort((a, b) => a - b);
      region = { x: range("x"), y: range("y") };
      plot.redraw();
    },
    end() {
      plot.layers.splice(plot.layers.indexOf(layer), 1);
      plot.redraw();
      const sizes = [region.x, region.y].map(([a, b], n) => plot.scales[n](b) - plot.scales[n](a));
      if (Math.min(...sizes) >= LEAST_BOX) done(region);
    },
  };
}

export function outline(pen, plot, { x, y }) {
  Object.assign(pen, { strokeStyle: "#f08c00", lineWidth: 2 });
  polyline(pen, plot, [[x[0], y[0]], [x[1], y[0]], [x[1], y[1]], [x[0], y[1]], [x[0], y[0]]]);
}

export const removes = (event) => event.button === 2 || event.altKey;

/** About the cursor; with Shift only across, and with Ctrl only down. */
function zoom(plot, event) {
  event.preventDefault();
  const point = plot.at(event);
  const pixels = (event.deltaY || event.deltaX) * (event.deltaMode ? 30 : 1);
  const scaled = (axis) => plot.view[axis].map((end) => point[axis] + (end - point[axis]) * Math.exp(pixels / 500));
  plot.show({ x: event.ctrlKey ? undefined : scaled("x"), y: event.shiftKey ? undefined : scaled("y") });
}
