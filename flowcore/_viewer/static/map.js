// The survey from above: stations, and bins coloured by their fold. A click opens that gather.

import { request, turns } from "./api.js";
import { listen, panOrClick } from "./gestures.js";
import { $, list, spelt } from "./page.js";
import { Plot } from "./plot.js";
import { colour } from "./raster.js";

const REACH = 14; // pixels from which a point can be clicked

export const plot = new Plot($("map"));

const turn = turns();
let [survey, source, current] = [null, "", null];
let sheet = { of: "" };

plot.margin = { ...plot.margin, left: 84 };
plot.yLabel = (south) => spelt(-south, 9); // a plot's y runs down
plot.layers.push(drawPoints, drawCurrent);
listen(plot, (point) => panOrClick(plot, point, () => choose(point)), hover);
$("opens").addEventListener("change", () => plot.redraw());
new ResizeObserver(() => survey && fit()).observe(plot.canvas);

/** Show a file's map, with a ring round the gather. `stamp` changes when the file does. */
export async function update({ gather, stamp, facts }) {
  const [newest, wanted] = [turn(), JSON.stringify([gather.file, stamp])];
  current = gather;
  if (wanted !== source) {
    [survey, source] = [null, ""];
    plot.redraw();
    const answer = await request("survey_map", { file: gather.file });
    if (!newest()) return;
    [survey, source] = [{ ...answer, most: answer.bins.fold.reduce((a, b) => Math.max(a, b)) }, wanted];
    const unit = facts.unit ? ` (${facts.unit})` : "";
    const legend = [survey.sources.x.length ? "Sources red, receivers blue" : "Bins", survey.most > 1 && `fold up to ${survey.most} in yellow`];
    plot.labels = { x: `x${unit}`, y: `y${unit}`, title: legend.filter(Boolean).join(", ") };
    for (const option of $("opens").options) option.disabled = !survey[option.value].x.length;
    if ($("opens").selectedOptions[0].disabled) $("opens").value = "bins";
    fit();
  }
  plot.redraw();
}

/** Both axes to one scale. */
function fit() {
  const { width, height } = plot.frame;
  if (width <= 0) return;
  const [x, y] = ["x", "y"].map((axis) => {
    const values = [survey.sources, survey.receivers, survey.bins].flatMap((kind) => kind[axis]);
    return [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
  });
  const scale = 0.54 * Math.max((x[1] - x[0]) / width, (y[1] - y[0]) / height) || 1;
  const around = (middle, pixels) => [middle - scale * pixels, middle + scale * pixels];
  plot.bounds = { x: around((x[0] + x[1]) / 2, width), y: around(-(y[0] + y[1]) / 2, height) };
  plot.show(plot.bounds);
}

/** Painted again only when the view changes, as there may be very many. */
function drawPoints(pen) {
  if (!survey) return;
  const { width, height } = plot.canvas;
  const of = JSON.stringify([source, plot.view, width, height]);
  if (sheet.of !== of) {
    sheet = Object.assign(document.createElement("canvas"), { of, width, height });
    const [ink, [toX, toY]] = [sheet.getContext("2d"), plot.scales];
    ink.scale(devicePixelRatio, devicePixelRatio);
    const dots = ({ x, y }, size, paint) =>
      x.forEach((_, n) => {
        ink.fillStyle = paint(n);
        ink.fillRect(toX(x[n]) - size / 2, toY(-y[n]) - size / 2, size, size);
      });
    const bin = Math.max(1.3 * (toX(survey.spacing) - toX(0)), survey.shape === "3d" ? 2 : 12);
    dots(survey.bins, bin, (n) => survey.most > 1 ? colour("spectral", survey.bins.fold[n] / survey.most) : "#c5ced6");
    dots(survey.receivers, 3, () => "#1769ff");
    dots(survey.sources, 4, () => "#ff1f1f");
  }
  pen.drawImage(sheet, 0, 0, plot.canvas.clientWidth, plot.canvas.clientHeight);
}

function drawCurrent(pen) {
  const kind = survey && [survey.sources, survey.receivers, survey.bins].find(({ key }) => key === current.key);
  const points = kind ? [...kind.value.keys()].filter((n) => kind.value[n] === current.value) : [];
  Object.assign(pen, { strokeStyle: "#f08c00", lineWidth: 3 });
  for (const n of points) {
    pen.beginPath();
    pen.arc(plot.scales[0](kind.x[n]), plot.scales[1](-kind.y[n]), points.length > 1 ? 2 : 9, 0, 2 * Math.PI);
    pen.stroke();
  }
}

/** The nearest point of the kind that a click opens. */
function nearest(point) {
  const kind = survey?.[$("opens").value];
  if (!kind?.x.length) return null;
  const distance = (n) => Math.hypot(kind.x[n] - point.x, kind.y[n] + point.y);
  const n = kind.x.reduce((best, _, each) => (distance(each) < distance(best) ? each : best), 0);
  const near = plot.scales[0](distance(n)) - plot.scales[0](0) <= REACH || distance(n) <= survey.spacing;
  return near ? { key: kind.key, value: kind.value[n], x: kind.x[n], y: kind.y[n], traces: kind.fold[n] } : null;
}

function choose(point) {
  const found = nearest(point);
  if (found) plot.dispatchEvent(new CustomEvent("gather", { detail: found }));
}

function hover(point) {
  const { key, value, x, y, traces } = (point.inside && nearest(point)) || {};
  if (key) list($("cursor"), [[key, spelt(value)], ["x, y", `${spelt(x, 9)}, ${spelt(y, 9)}`], ["traces", spelt(traces)]]);
}
