// Joins the controls to the pictures.

import { action, request, turns } from "./api.js";
import * as breaks from "./breaks.js";
import { undo } from "./edits.js";
import * as gathers from "./gathers.js";
import { box, listen, pan } from "./gestures.js";
import { $, choose, chosen, offer, onChoice, spelt, tell } from "./page.js";
import { clamp } from "./plot.js";
import * as section from "./section.js";
import * as spectrum from "./spectrum.js";
import * as table from "./table.js";
import * as velocities from "./velocities.js";

const POLLING = 2000; // milliseconds between looks for files that a run has written again

const fileTurn = turns();
let files = [];
let facts = null;

const entry = (name) => files.find((file) => file.name === name);

async function openFile() {
  const [current, file] = [fileTurn(), $("file").value];
  document.title = `${file} · flow view`;
  if (entry(file).picture) {
    $("picture").src = `api/picture?${new URLSearchParams({ file, stamp: entry(file).stamp })}`;
    return present("picture", "");
  }
  const described = await request("describe", { file }).catch((error) => {
    present("nothing", "");
    throw error;
  });
  if (!current()) return;
  if (["samples", "dt", "domain", "key"].some((name) => described[name] !== facts?.[name])) {
    spectrum.setBox(null);
    showAll();
  }
  facts = described;
  const { format, count, samples, dt, text, notes } = facts;
  if (!samples) {
    present("table", `${format} · ${count.toLocaleString("en")} rows`);
    return table.show(file, count);
  }
  present("traces", `${format} · ${count.toLocaleString("en")} traces × ${samples} samples · dt ${dt ? spelt(dt) : "unknown"}`);
  $("text").textContent = [text, ...notes].filter(Boolean).join("\n\n") || "None.";
  await gathers.open(file, facts);
  await draw();
}

function present(kind, summary) {
  document.body.dataset.kind = kind;
  $("facts").textContent = summary;
}

/** The requests for A, B and their difference. */
function sides() {
  const a = gathers.wanted();
  const other = $("other").value;
  const nmo = chosen("tool") === "velocities" && $("nmo").checked;
  return { a: { ...a, nmo }, b: other && { ...a, file: other }, difference: other && { ...a, minus: other } };
}

async function draw() {
  const tool = chosen("tool");
  const picking = tool === "breaks" || tool === "velocities";
  for (const id of ["breaks", "velocities"]) $(id).hidden = tool !== id;
  $("saving").hidden = !picking;
  $("sides").hidden = !$("other").value;
  if (!$("other").value) choose("side", "a");
  if (tool === "velocities" && $("key").value !== "cdp") {
    if (!facts.keys.includes("cdp") && !facts.unused.includes("cdp")) throw new Error("The traces have no cdp header.");
    setKey("cdp");
  }
  if (picking || $("other").value) await gathers.locate();

  const [gather, asked] = [gathers.wanted(), sides()];
  const side = chosen("side");
  if (!(await section.show(asked[side], asked.a, facts))) return;
  const name = { a: gather.file, b: $("other").value, difference: `${gather.file} − ${$("other").value}` }[side];
  const { stride } = section.shown.overview;
  const thinned = stride > 1 && `1 trace in ${stride} until you zoom in`;
  section.plot.labels.title = [name, gathers.caption(section.shown.reference), thinned].filter(Boolean).join(" · ");
  section.plot.redraw();
  await Promise.all([
    breaks.open(tool === "breaks" ? gather : null),
    velocities.open(tool === "velocities" ? gather : null),
    drawSpectrum(),
  ]);
}

function drawSpectrum() {
  const { a, b, difference } = sides();
  const curves = { A: a, ...(b && { B: b }), ...(chosen("side") === "difference" && { "A − B": difference }) };
  return spectrum.update(curves, facts);
}

/** Go to the gather, by another key, that holds the middle trace of those on screen. */
function setKey(key) {
  const column = section.shown?.overview.headers[key];
  gathers.setKey(key, column?.[column.length >> 1] ?? null);
  showAll();
}

function showAll() {
  for (const { plot } of [velocities, section]) plot.show(plot.bounds);
}

async function watchFiles() {
  const stamps = () => JSON.stringify([$("file").value, $("other").value].map(entry));
  const listed = (await request("files")).files;
  const [before, names] = [stamps(), (all) => all.map((file) => file.name)];
  if (JSON.stringify(names(listed)) !== JSON.stringify(names(files))) {
    offer($("file"), names(listed));
    offer($("other"), names(listed.filter((file) => !file.picture && !file.name.endsWith(".csv"))), "none");
  }
  files = listed;
  if (files.length && stamps() !== before) await action(openFile)();
  setTimeout(() => watchFiles().catch((error) => tell(error.message, true)), POLLING);
}

/** A listener that clears any old message, makes a change, and draws. */
const redrawing = (change = () => {}) =>
  action(async () => {
    tell();
    await change();
    await draw();
  });

/** To another gather; or, where a file is shown whole, to another file of its kind, as SEG-2 has one for each shot. */
const step = (sign) =>
  action(async () => {
    tell();
    const steps = sign * Math.max(Math.round($("step").value), 1);
    if ($("key").value) return gathers.locate(null, steps).then(draw);
    const extension = (name) => name.match(/\.[^./]*$/)?.[0];
    const alike = files.map(({ name }) => name).filter((name) => extension(name) === extension($("file").value));
    $("file").value = alike[clamp(alike.indexOf($("file").value) + steps, 0, alike.length - 1)];
    await openFile();
  });

const flipTo = (side) => redrawing(() => choose("side", chosen("side") === side ? "a" : side));

function changeGain(decibels) {
  $("gain").value = +$("gain").value + decibels;
  section.paint();
}

const TOOLS = {
  pan: (point) => pan(section.plot, point),
  velocities: (point) => pan(section.plot, point),
  breaks: breaks.gesture,
  zoom: (point) => box(section.plot, point, (region) => section.plot.show(region)),
  spectrum(point) {
    spectrum.setBox(null);
    return box(section.plot, point, action((region) => (spectrum.setBox(region), drawSpectrum())));
  },
};

const KEYS = {
  ArrowLeft: step(-1),
  ArrowRight: step(1),
  f: flipTo("b"),
  d: flipTo("difference"),
  w: () => (choose("style", chosen("style") === "image" ? "wiggle" : "image"), section.paint()),
  0: showAll,
  "+": () => changeGain(3),
  "=": () => changeGain(3),
  "-": () => changeGain(-3),
};

addEventListener("keydown", (event) => {
  if (document.body.dataset.kind !== "traces" || event.altKey) return;
  if (event.target.matches("select, input:not([type=radio], [type=checkbox])")) return;
  const command = event.ctrlKey || event.metaKey ? event.key === "z" && !$("saving").hidden && undo : KEYS[event.key];
  if (!command) return;
  event.preventDefault();
  command();
});
// A control that kept the focus would take the keys above.
addEventListener("change", ({ target }) => target.matches("select, #value") && target.blur());

listen(section.plot, (point, event) => section.shown && TOOLS[chosen("tool")](point, event), section.readOut);
$("section").addEventListener("dblclick", () => chosen("tool") === "breaks" || showAll());
$("whole").addEventListener("click", showAll);
$("undo").addEventListener("click", undo);
$("message").addEventListener("click", () => tell());
$("previous").addEventListener("click", KEYS.ArrowLeft);
$("next").addEventListener("click", KEYS.ArrowRight);
$("value").addEventListener("change", redrawing(() => gathers.locate($("value").value)));
$("key").addEventListener("change", redrawing(() => (setKey($("key").value), gathers.locate())));
$("file").addEventListener("change", action(() => (tell(), openFile())));
for (const id of ["other", "order", "nmo"]) $(id).addEventListener("change", redrawing());
for (const name of ["side", "tool"]) onChoice(name, redrawing());
velocities.plot.addEventListener("picked", action(() => $("nmo").checked && draw()));

action(watchFiles)();
