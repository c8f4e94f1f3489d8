// Which gather of a file is wanted. A key's values are fetched when first needed, as that reads every header.

import { request } from "./api.js";
import { $, offer, spelt } from "./page.js";
import { clamp } from "./plot.js";

const ORDERS = { cdp: "offset", "midpoint bin": "offset", iline: "xline", xline: "iline" };

let file = null;
let value = null; // null stands for the gather that opens the file
let index = { of: "", values: null };

export function wanted() {
  const key = $("key").value || null;
  return { file, key, value: key && value, order: $("order").value || null };
}

/** Start on a file. When the same one has been written again, stay where the user was. */
export async function open(name, facts) {
  const again = name === file;
  for (const [id, none] of [["key", "all traces"], ["order", "file order"]]) {
    offer($(id), [...facts.keys, ...facts.unused], none);
    $(id).options[facts.keys.length].after(document.createElement("hr"));
  }
  for (const id of ["graph1", "graph2"]) offer($(id), facts.keys.filter((name) => !name.includes(" ")), "none");
  [file, index] = [name, { of: "", values: null }];
  if (again) await locate();
  else setKey(facts.key ?? "", null);
}

/** Step by another header, from a value of it or from the start of the file. */
export function setKey(key, start) {
  const has = (select, name) => [...select.options].some((option) => option.value === name);
  if (!has($("key"), key)) $("key").append(new Option(key));
  $("key").value = key;
  $("order").value = has($("order"), ORDERS[key]) ? ORDERS[key] : "";
  value = start;
}

/** Settle on the key's value that is nearest to `near`, then move on by `steps` values. */
export async function locate(near = null, steps = 0) {
  const { key } = wanted();
  if (!key) return;
  const of = JSON.stringify([file, key]);
  if (index.of !== of) index = { of, values: request("values", { file, key }) };
  const { values } = await index.values;
  if (of !== JSON.stringify([file, wanted().key])) return;
  const goal = near ?? value ?? values[0];
  const gap = (each) => (typeof each === "number" ? Math.abs(each - goal) : +(each !== goal));
  const nearest = values.reduce((best, each, n) => (gap(each) < gap(values[best]) ? n : best), 0);
  index.place = clamp(nearest + steps, 0, values.length - 1);
  index.count = values.length;
  value = values[index.place] ?? null;
}

/** Put the gather that was drawn in the controls. Returns its name. */
export function caption({ headers }) {
  const { key } = wanted();
  $("value").disabled = !key;
  if (key) value ??= headers[key]?.[0] ?? 0;
  $("value").value = key ? spelt(value) : "";
  const known = index.count && index.of === JSON.stringify([file, key]);
  return key ? `${key} ${spelt(value)}${known ? ` (${index.place + 1} of ${index.count})` : ""}` : "";
}
