// Small helpers for the page's elements. Users' text enters only as text, never as markup.

export const $ = (id) => document.getElementById(id);

export function element(tag, text = "", ...children) {
  const made = document.createElement(tag);
  made.append(text, ...children);
  return made;
}

export const chosen = (name) => document.querySelector(`[name=${name}]:checked`).value;

export function choose(name, value) {
  document.querySelector(`[name=${name}][value=${value}]`).checked = true;
}

export function onChoice(name, listener) {
  for (const input of document.getElementsByName(name)) input.addEventListener("change", listener);
}

/** Give a select these names, keeping its choice if it can. `none` labels a first, empty choice. */
export function offer(select, names, none = null) {
  const kept = select.value;
  select.replaceChildren(...(none ? [new Option(none, "")] : []), ...names.map((name) => new Option(name, name)));
  if (names.includes(kept)) select.value = kept;
}

export function list(target, entries) {
  target.replaceChildren(...entries.flatMap(([name, value]) => [element("dt", name), element("dd", value)]));
}

export function spelt(value, digits = 12) {
  return typeof value === "number" && Number.isFinite(value) ? String(+value.toPrecision(digits)) : String(value ?? "");
}

/** Show a warning or an error over the picture; with no text, clear it. */
export function tell(text = "", error = false) {
  Object.assign($("message"), { textContent: text, hidden: !text, className: error ? "error" : "" });
}
