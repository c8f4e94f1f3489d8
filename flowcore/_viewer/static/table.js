// A table, a page of rows at a time.

import { action, request, turns } from "./api.js";
import { $, element, spelt } from "./page.js";

const turn = turns();

export async function show(file, count, first = 0) {
  const current = turn();
  const { columns, page } = await request("table", { file, first });
  if (!current()) return;
  const values = Object.values(columns);
  const line = (tag, cells) => element("tr", ...cells.map((cell) => element(tag, spelt(cell))));
  const rows = (values[0] ?? []).map((_, n) => line("td", values.map((column) => column[n])));
  $("table").replaceChildren(line("th", Object.keys(columns)), ...rows);
  $("page").textContent = count ? `Rows ${first + 1} to ${first + rows.length} of ${count}` : "No rows";
  Object.assign($("earlier"), { disabled: !first, onclick: action(() => show(file, count, first - page)) });
  Object.assign($("later"), { disabled: first + page >= count, onclick: action(() => show(file, count, first + page)) });
}
