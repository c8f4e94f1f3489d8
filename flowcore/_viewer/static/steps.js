// Live steps. Their text, as in `flow pipe`, is the one truth: the controls are drawn from it, and write it again.

import { action, request, turns } from "./api.js";
import { $, element, tell } from "./page.js";

const PATIENCE = 700; // milliseconds; steps that have run this long are stopped when a change overtakes them

export const changes = new EventTarget();

const turn = turns();
let steps = []; // each with its `name`, its `controls`, and what is `given` as [name, text] pairs
let runnable = "";
let running = 0;
let since = 0;
let names = null;

$("steps").addEventListener("change", action(() => changed(true)));
$("add").addEventListener("focus", action(listNames));
$("add").addEventListener("pointerenter", action(listNames));
$("add").addEventListener("change", action(add));
$("cancel").addEventListener("click", action(() => request("cancel")));
$("copy").addEventListener("click", action(copy));

/** The text of the steps, if they can run. */
export const text = () => runnable;

/** Offer to cancel while `work` is under way. */
export async function cancellable(work) {
  if (!runnable) return work;
  if (!running++) since = performance.now();
  $("cancel").disabled = false;
  try {
    return await work;
  } finally {
    $("cancel").disabled = !--running;
  }
}

/** Read the text. With `rebuild`, draw its controls again, which would take the focus from one that is in use. */
export async function read(rebuild = true) {
  const current = turn();
  const blank = { steps: [], fault: "", flow: "" };
  const asked = $("steps").value.trim();
  const answer = asked ? await request("step_controls", { text: asked }).catch(({ message }) => ({ ...blank, fault: message })) : blank;
  if (!current()) return false;
  runnable = answer.fault ? "" : asked;
  [$("fault").textContent, $("flow").textContent, $("copy").disabled] = [answer.fault, answer.flow, !answer.flow];
  if (rebuild) $("controls").replaceChildren(...(steps = answer.steps).map(card));
  return true;
}

async function changed(rebuild) {
  if (running && performance.now() - since > PATIENCE) await request("cancel");
  if (await read(rebuild)) changes.dispatchEvent(new Event("change"));
}

async function listNames() {
  if (names) return;
  names = request("step_names");
  const groups = {};
  for (const { name, family, help } of (await names).steps) {
    groups[family] ??= Object.assign(element("optgroup"), { label: family });
    groups[family].append(Object.assign(new Option(name, name), { title: help }));
  }
  $("add").append(...Object.keys(groups).sort().map((family) => groups[family]));
}

async function add() {
  $("steps").value = [$("steps").value.trim(), $("add").value].filter(Boolean).join(" | ");
  $("add").value = "";
  await changed(true);
}

async function copy() {
  await navigator.clipboard.writeText($("flow").textContent);
  tell("The steps are on the clipboard, as lines of a flow file.");
}

function card(step) {
  const remove = Object.assign(element("button", "×"), { title: "Remove this step" });
  remove.onclick = action(() => rewrite(steps.filter((other) => other !== step), true));
  const legend = Object.assign(element("legend", step.name, remove), { title: step.help });
  return element("fieldset", legend, ...step.controls.map((each) => control(step, each)));
}

function control(step, { name, choices, number, hint, required, help }) {
  const input = choices.length ? element("select", new Option(hint, ""), ...choices.map((word) => new Option(word))) : element("input");
  if (number) Object.assign(input, { type: "number", step: number === "any" ? "any" : 1 });
  Object.assign(input, { name: `${step.name}.${name}`, placeholder: hint, required });
  input.value = step.given.find(([key]) => key === name)?.[1] ?? "";
  input.onchange = action(() => {
    step.given = [...step.given.filter(([key]) => key !== name), ...(input.value ? [[name, input.value]] : [])];
    return rewrite(steps, false);
  });
  return Object.assign(element("label", name, input), { title: help });
}

function rewrite(kept, rebuild) {
  const quoted = (word) => (/^[\w.,=+-]*$/.test(word) ? word : `'${word.replaceAll("'", `'"'"'`)}'`);
  const words = ({ name, given }) => [name, ...given.map(([key, value]) => `${key}=${quoted(value)}`)].join(" ");
  $("steps").value = kept.map(words).join(" | ");
  return changed(rebuild);
}
