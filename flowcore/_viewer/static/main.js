// Joins the controls to the pictures.

import { action, request, turns } from "./api.js";
import * as address from "./address.js";
import * as breaks from "./breaks.js";
import { undo } from "./edits.js";
import * as fk from "./fk.js";
import * as gathers from "./gathers.js";
import { box, listen, pan, panOrClick } from "./gestures.js";
import "./graphs.js";
import * as map from "./map.js";
import * as marks from "./marks.js";
import { $, choose, chosen, offer, onChoice, spelt, tell } from "./page.js";
import "./picture.js";
import { clamp } from "./plot.js";
import * as section from "./section.js";
import * as slice from "./slice.js";
import * as spectrum from "./spectrum.js";
import * as stack from "./stack.js";
import * as steps from "./steps.js";
import * as table from "./table.js";
import * as velocities from "./velocities.js";

const POLLING = 2000; // milliseconds between looks for files that a run has written again

const PANELS = { map, rows: table, wide: {}, fk, slice }; // what can stand beside the section

const fileTurn = turns();
let files = [];
let facts = null;
let restored = false; // until then, the address is read and not written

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
  const isImage = (file) => Boolean(file?.keys.includes("velocity")); // whose peaks are picked, and must not be clipped
  if (isImage(described) !== isImage(facts)) $("clip").value = isImage(described) ? 100 : $("clip").defaultValue;
  facts = described;
  const { format, count, samples, dt, text, notes } = facts;
  if (!samples) {
    present("table", `${format} · ${count.toLocaleString("en")} rows`);
    return table.show(file, count);
  }
  present("traces", `${format} · ${count.toLocaleString("en")} traces × ${samples} samples · dt ${dt ? spelt(dt) : "unknown"}`);
  $("text").textContent = [text, ...notes].filter(Boolean).join("\n\n") || "None.";
  await gathers.open(file, facts);
  await (restored ? draw() : drawAsAddressed());
}

async function drawAsAddressed() {
  restored = true;
  if (address.opened.get("file") !== $("file").value) return draw();
  const isBox = (box) => [box?.x, box?.y].every((ends) => ends?.length === 2 && ends.every(Number.isFinite));
  const [view, region] = ["view", "box"].map(address.stored);
  if (isBox(region)) spectrum.setBox(region);
  gathers.setKey(address.opened.get("key") ?? facts.key ?? "", address.stored("value"));
  address.restore();
  await Promise.all([steps.read(), gathers.locate()]);
  await draw();
  if (isBox(view)) section.plot.show(view);
}

function keepAddress() {
  if (!restored && document.body.dataset.kind === "traces") return;
  address.keep({ value: gathers.wanted().value, view: section.plot.view, box: spectrum.region });
}

function present(kind, summary) {
  document.body.dataset.kind = kind;
  $("facts").textContent = summary;
  if (kind === "table" || kind === "picture") keepAddress();
}

/** The requests for A, B and their difference. B is the other file or, if there are steps, A after them. */
function sides() {
  const a = gathers.wanted();
  const [other, text] = [$("other").value, steps.text()];
  const nmo = chosen("tool") === "velocities" && $("nmo").checked;
  if (!text) return { a: { ...a, nmo }, b: other && { ...a, file: other }, difference: other && { ...a, minus: other } };
  const [b, difference, all] = ["after", "difference", "all"].map((part) => ({ ...a, steps: text, part }));
  return { a: { ...a, nmo }, b, difference, all };
}

async function draw() {
  const [tool, beside] = [chosen("tool"), $("beside").value];
  const marking = tool in marks.HINTS;
  const picking = marking || tool === "breaks" || tool === "velocities";
  const visible = { breaks: tool === "breaks", velocities: tool === "velocities", marks: marking, saving: picking };
  Object.assign(visible, { sides: sides().b, together: steps.text() && !picking, opening: beside === "map", levelling: beside === "slice" });
  for (const id in PANELS) visible[id] = id === beside;
  for (const id in visible) $(id).hidden = !visible[id];
  $("other").disabled = Boolean(steps.text());
  if (!sides()[chosen("side")] || (picking && chosen("side") === "all")) choose("side", steps.text() ? "b" : "a");
  if (tool === "velocities" && $("key").value !== "cdp") {
    if (!facts.keys.includes("cdp") && !facts.unused.includes("cdp")) throw new Error("The traces have no cdp header.");
    setKey("cdp");
  }
  if (picking || $("other").value) await gathers.locate();

  const [asked, side] = [sides(), chosen("side")];
  if (!(await steps.cancellable(section.show(asked[side], asked.a, facts)))) return;
  const [a, b] = [asked.a.file, steps.text() ? "after the steps" : $("other").value];
  const { stride } = section.shown.overview;
  const thinned = stride > 1 && `1 trace in ${stride} until you zoom in`;
  const name = { a, b, difference: `${a} − ${b}`, all: section.inParts() ? a : b }[side];
  section.plot.labels.title = [name, gathers.caption(section.shown.reference), thinned].filter(Boolean).join(" · ");
  section.plot.redraw();
  keepAddress();
  const gather = gathers.wanted();
  const movedByPicks = picking && side === "b" && steps.text() && !samePlaces();
  if (movedByPicks) tell("The steps move or drop traces, so picks would land on others. Pick on A.");
  const pickOn = (wanted) => (wanted && !movedByPicks ? gather : null);
  await Promise.all([
    breaks.open(pickOn(tool === "breaks")),
    velocities.open(tool === "velocities" ? gather : null),
    marks.open(pickOn(marking), tool),
    drawStack(),
    drawBeside(),
  ]);
}

/** Whether the traces on screen are A's, in A's order. */
function samePlaces() {
  const { overview, reference } = section.shown;
  const same = (name) => !(name in reference.headers) || String(overview.headers[name]) === String(reference.headers[name]);
  return overview.count === reference.count && ["tracl", "tracf", "gx"].every(same);
}

const drawStack = () => stack.update(chosen("tool") === "velocities" ? gathers.wanted() : null);

function drawBeside() {
  const [{ a, b, difference }, side, gather] = [sides(), chosen("side"), gathers.wanted()];
  const curves = { A: a, ...(b && { B: b }), ...(side === "difference" && { "A − B": difference }) };
  const state = { gather, facts, asked: { a, b, difference, all: b }[side], stamp: entry(gather.file).stamp };
  return Promise.all([spectrum.update(curves, facts), PANELS[$("beside").value]?.update?.(state)]);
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
    if (!files.length && names(listed).includes(address.opened.get("file"))) $("file").value = address.opened.get("file");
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
  pan: (point) => panOrClick(section.plot, point, action(() => $("slice").hidden || (($("level").value = point.y), drawBeside()))),
  ...Object.fromEntries(Object.keys(marks.HINTS).map((kind) => [kind, marks.gesture])),
  velocities: (point) => pan(section.plot, point),
  breaks: breaks.gesture,
  zoom: (point) => box(section.plot, point, (region) => section.plot.show(region)),
  spectrum(point) {
    spectrum.setBox(null);
    return box(section.plot, point, action((region) => (spectrum.setBox(region), keepAddress(), drawBeside())));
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
  if (event.target.matches("select, textarea, input:not([type=radio], [type=checkbox])")) return;
  const command = event.ctrlKey || event.metaKey ? event.key === "z" && !$("saving").hidden && undo : KEYS[event.key];
  if (!command) return;
  event.preventDefault();
  command();
});
// A control that kept the focus would take the keys above.
addEventListener("change", ({ target }) => target.matches("select, #value") && target.blur());

listen(section.plot, (point, event) => section.shown && TOOLS[chosen("tool")](point, event), section.readOut);
$("section").addEventListener("dblclick", () => chosen("tool") === "breaks" || chosen("tool") in marks.HINTS || showAll());
$("whole").addEventListener("click", showAll);
$("undo").addEventListener("click", undo);
$("message").addEventListener("click", () => tell());
$("previous").addEventListener("click", KEYS.ArrowLeft);
$("next").addEventListener("click", KEYS.ArrowRight);
$("value").addEventListener("change", redrawing(() => gathers.locate($("value").value)));
$("key").addEventListener("change", redrawing(() => (setKey($("key").value), gathers.locate())));
$("file").addEventListener("change", action(() => (tell(), openFile())));
for (const id of ["other", "order", "nmo", "beside", "stacking"]) $(id).addEventListener("change", redrawing());
for (const name of ["side", "tool"]) onChoice(name, redrawing());
velocities.plot.addEventListener("picked", action(() => ($("nmo").checked ? draw() : drawStack())));
$("level").addEventListener("change", action(drawBeside));
$("steps").addEventListener("keydown", (event) => event.key === "Enter" && (event.preventDefault(), event.target.blur()));
steps.changes.addEventListener("change", redrawing(() => steps.text() && $("sides").hidden && choose("side", "all")));
for (const { plot } of [map, slice]) {
  plot.addEventListener("gather", ({ detail }) => redrawing(() => (gathers.setKey(detail.key, detail.value), gathers.locate()))());
}
// Browsers limit how often a page may change its address.
let keeping;
const keepSoon = () => (clearTimeout(keeping), (keeping = setTimeout(keepAddress, 100)));
section.plot.addEventListener("view", keepSoon);
addEventListener("input", keepSoon);

action(watchFiles)();
