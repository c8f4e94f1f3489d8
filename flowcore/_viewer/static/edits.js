// Every edit is saved at once. They go to the server one at a time, in order, and can be undone.

import { action } from "./api.js";
import { $ } from "./page.js";

const undos = [];
let queue = Promise.resolve();
let unsaved = 0;

addEventListener("beforeunload", (event) => unsaved && event.preventDefault());

/** Run `work` when all earlier work on the tables is done. */
export function inTurn(work) {
  unsaved++;
  const result = queue.then(work).finally(() => unsaved--);
  queue = result.catch(() => {});
  return result;
}

/** `save` makes an edit, and returns the function that takes it back. */
export const edit = action((save) =>
  inTurn(async () => {
    undos.push(await reporting(save));
    $("undo").disabled = false;
  }),
);

export const undo = action(() =>
  inTurn(async () => {
    if (undos.length) await reporting(undos.at(-1));
    undos.pop();
    $("undo").disabled = !undos.length;
  }),
);

export function status(count, path) {
  $("saved").textContent = count ? `${count} saved in ${path}` : `Picks will be saved in ${path}`;
}

async function reporting(save) {
  try {
    return await save();
  } catch (error) {
    throw new Error(`Not saved: ${error.message}`);
  }
}
