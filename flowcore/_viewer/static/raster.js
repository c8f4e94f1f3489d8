// Samples as an image or as wiggles.
//
// A panel has `samples` values a trace from time `t0` every `dt`, and its traces lie from x = `first` every `stride`.

import { clamp } from "./plot.js";

const LEAST_WIGGLE_SPACING = 4; // pixels; of closer traces, some are left out
const MAX_SWING = 1.5; // trace spacings

const COLOURS = {
  grey: ramp([255, 255, 255], [0, 0, 0]),
  polarity: ramp([20, 50, 140], [110, 160, 215], [255, 255, 255], [235, 130, 100], [150, 15, 25]),
  spectral: ramp([45, 20, 95], [50, 90, 150], [30, 150, 145], [110, 205, 90], [252, 232, 50]),
};

/** A layer that draws `values`, the panel's samples after any gain. It paints again only when the view changes. */
export function raster(plot, panel, values, look) {
  const sheet = document.createElement("canvas");
  let painted = "";
  return (pen) => {
    const { left, top, width, height } = plot.frame;
    const wanted = JSON.stringify([plot.view, width, height, devicePixelRatio]);
    if (wanted !== painted) {
      Object.assign(sheet, { width: width * devicePixelRatio, height: height * devicePixelRatio });
      (look.style === "wiggle" ? paintWiggles : paintImage)(sheet, plot.view, panel, values, look);
      painted = wanted;
    }
    pen.drawImage(sheet, left, top, width, height);
  };
}

/** The values at a panel's edges. */
export function extent({ first, stride, t0, dt, samples, data }) {
  return { x: [first - stride / 2, first + (data.length / samples - 0.5) * stride], y: [t0 - dt / 2, t0 + (samples - 0.5) * dt] };
}

/** The colour at a share of a scale, for a canvas. */
export function colour(name, share) {
  return `rgb(${new Uint8Array(COLOURS[name].buffer, 4 * Math.round(255 * share), 3).join(" ")})`;
}

function paintImage(sheet, view, panel, values, { limits: [low, high], colours, blocks }) {
  const { from, to, toPixel } = visible(sheet, view, panel, values);
  if (to <= from) return;
  const table = COLOURS[colours] ?? COLOURS[low < 0 ? "grey" : "spectral"];
  const image = new ImageData(to - from, sheet.height);
  const pixels = new Uint32Array(image.data.buffer);
  const column = new Float32Array(sheet.height);
  const scale = 255 / (high - low);
  for (let trace = from; trace < to; trace++) {
    resample(column, view, panel, values, trace, blocks);
    for (let row = 0; row < column.length; row++) {
      if (Number.isNaN(column[row])) continue;
      pixels[row * image.width + trace - from] = table[Math.round(clamp((column[row] - low) * scale, 0, 255))];
    }
  }
  const strip = Object.assign(document.createElement("canvas"), { width: image.width, height: image.height });
  strip.getContext("2d").putImageData(image, 0, 0);
  const pen = sheet.getContext("2d");
  const [start, end] = [toPixel(from - 0.5), toPixel(to - 0.5)];
  pen.imageSmoothingEnabled = end - start < 4 * image.width; // wide traces keep their edges
  pen.drawImage(strip, start, 0, end - start, sheet.height);
}

function paintWiggles(sheet, view, panel, values, { limits: [, high] }) {
  const { from, to, toPixel } = visible(sheet, view, panel, values);
  const every = Math.ceil((LEAST_WIGGLE_SPACING * devicePixelRatio) / (toPixel(1) - toPixel(0)));
  const spacing = Math.min(toPixel(every) - toPixel(0), sheet.width / 4);
  const column = new Float32Array(sheet.height);
  const pen = sheet.getContext("2d");
  pen.lineWidth = 0.7 * devicePixelRatio;
  for (let trace = from - (from % every); trace < to; trace += every) {
    resample(column, view, panel, values, trace);
    const [line, lobes, zero] = [new Path2D(), new Path2D(), toPixel(trace)];
    lobes.moveTo(zero, 0);
    column.forEach((value, row) => {
      const swing = spacing * clamp(value / high, -MAX_SWING, MAX_SWING);
      line.lineTo(zero + swing, row + 0.5); // a path passes over a point that is NaN
      lobes.lineTo(zero + (swing > 0 ? swing : 0), row + 0.5);
    });
    lobes.lineTo(zero, sheet.height);
    pen.fill(lobes);
    pen.stroke(line);
  }
}

/** The panel's traces that the view touches, and where a trace lies on the sheet. */
function visible(sheet, { x }, { first, stride, samples }, values) {
  return {
    from: clamp(Math.floor((x[0] - first) / stride), 0, values.length / samples),
    to: clamp(Math.ceil((x[1] - first) / stride) + 1, 0, values.length / samples),
    toPixel: (trace) => (sheet.width * (first + trace * stride - x[0])) / (x[1] - x[0]),
  };
}

/** One value a pixel: the largest of several samples, so that no spike vanishes; NaN beyond the trace's ends. */
function resample(column, { y }, { t0, dt, samples }, values, trace, blocks = false) {
  const step = (y[1] - y[0]) / dt / column.length;
  const start = trace * samples;
  for (let row = 0; row < column.length; row++) {
    const exact = (y[0] - t0) / dt + (row + 0.5) * step;
    const at = clamp(exact, 0, samples - 1);
    let value = 0;
    if (Math.abs(exact - at) > 0.5) {
      value = NaN;
    } else if (blocks) {
      value = values[start + Math.round(at)];
    } else if (step <= 1) {
      const before = values[start + Math.floor(at)];
      value = before + (at % 1) * (values[start + Math.ceil(at)] - before);
    } else {
      const last = Math.min(Math.floor(at + step / 2), samples - 1);
      for (let n = Math.max(Math.ceil(at - step / 2), 0); n <= last; n++) {
        if (Math.abs(values[start + n]) > Math.abs(value)) value = values[start + n];
      }
    }
    column[row] = value;
  }
}

/** 256 opaque pixels that run through the colours. */
function ramp(...stops) {
  const bytes = Uint8ClampedArray.from({ length: 1024 }, (_, n) => {
    const [at, channel] = [((n >> 2) / 255) * (stops.length - 1), n % 4];
    const [before, after] = [stops[Math.floor(at)][channel], stops[Math.ceil(at)][channel]];
    return channel === 3 ? 255 : before + (at % 1) * (after - before);
  });
  return new Uint32Array(bytes.buffer);
}
