// Calls to the server. Their addresses are relative, so each carries the page's token.

import { tell } from "./page.js";

const MOST_WARNINGS = 3; // more would cover the picture

const warned = new Set();
let waiting = 0;

/** The answer's JSON, with its samples as `data`. */
export async function request(name, body = {}) {
  const response = await fetch(`api/${name}`, { method: "POST", body: JSON.stringify(body) }).catch(() => {
    throw new Error("The viewer has stopped; start `flow view` again.");
  });
  if (!response.ok) {
    throw new Error(response.status === 500 ? "The viewer failed; its terminal shows why." : await response.text());
  }
  const bytes = await response.arrayBuffer();
  const length = new DataView(bytes).getUint32(0, true);
  const answer = JSON.parse(new TextDecoder().decode(new Uint8Array(bytes, 4, length)));
  const news = answer.warnings.filter((warning) => !warned.has(warning));
  for (const warning of news) warned.add(warning);
  const rest = news.length > MOST_WARNINGS ? [`… and ${news.length - MOST_WARNINGS} more.`] : [];
  if (news.length) tell([...news.slice(0, MOST_WARNINGS), ...rest].join("\n"));
  return { ...answer, data: new Float32Array(bytes, 4 + length) };
}

/** A listener that marks the page busy while it works, and shows any error. */
export function action(work) {
  return async (...given) => {
    document.body.ariaBusy = String(++waiting > 0);
    try {
      await work(...given);
    } catch (error) {
      tell(error.message, true);
    } finally {
      document.body.ariaBusy = String(--waiting > 0);
    }
  };
}

/** Hands out tests of whether a request is still the newest, so that a slow answer never covers a later one. */
export function turns() {
  let newest = 0;
  return () => {
    const turn = ++newest;
    return () => turn === newest;
  };
}
