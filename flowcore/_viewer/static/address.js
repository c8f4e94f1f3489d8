// The view is kept in the address, after its #, so that a reload or a copied link shows the same.

const CONTROLS = "header :is(select, input), aside :is(select, input, textarea):not(#controls *, #add, #value)";

const controls = () => [...document.querySelectorAll(CONTROLS)];
const nameOf = (control) => (control.type === "radio" ? control.name : control.id);

/** What the address held when the page was opened. */
export const opened = new URLSearchParams(location.hash.slice(1));

/** `more` has what no control holds. */
export function keep(more) {
  const entries = controls()
    .filter((control) => control.type !== "radio" || control.checked)
    .map((control) => [nameOf(control), control.type === "checkbox" ? control.checked : control.value]);
  const others = Object.entries(more).map(([name, value]) => [name, JSON.stringify(value)]);
  const kept = [...entries.filter(([name, value]) => value !== "" || name === "key"), ...others];
  history.replaceState(null, "", `#${new URLSearchParams(kept)}`);
}

/** Set the controls from the address. A select that lacks the value keeps its own. */
export function restore() {
  for (const control of controls().filter((each) => opened.has(nameOf(each)))) {
    const value = opened.get(nameOf(control));
    if (control.type === "radio") control.checked ||= control.value === value;
    else if (control.type === "checkbox") control.checked = value === "true";
    else if (!control.options || [...control.options].some((option) => option.value === value)) control.value = value;
  }
}

/** A value that `keep` was given; null if it is absent or broken. */
export function stored(name) {
  try {
    return JSON.parse(opened.get(name));
  } catch {
    return null;
  }
}
