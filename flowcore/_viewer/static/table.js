// Tables, a page of rows at a time: a file that is one, and the headers of a gather.

import { action, request, turns } from "./api.js";
import { $, element, spelt } from "./page.js";

const turn = turns();

export const show = (file, count) => page($("sheet"), "table", { file }, count);
export const update = ({ gather }) => page($("rows"), "header_table", gather);

async function page(sheet, call, asked, known = null, first = 0) {
  const current = turn();
  const { columns, page: size, count = known } = await request(call, { ...asked, first });
  if (!current()) return;
  const [earlier, later, caption, table] = sheet.querySelectorAll("button, span, table");
  const values = Object.values(columns);
  const line = (tag, cells) => element("tr", ...cells.map((cell) => element(tag, spelt(cell))));
  const rows = (values[0] ?? []).map((_, n) => line("td", values.map((column) => column[n])));
  const turnTo = (start) => action(() => page(sheet, call, asked, count, start));
  table.replaceChildren(line("th", Object.keys(columns)), ...rows);
  caption.textContent = count ? `Rows ${first + 1} to ${first + rows.length} of ${count}` : "No rows";
  Object.assign(earlier, { disabled: !first, onclick: turnTo(first - size) });
  Object.assign(later, { disabled: first + size >= count, onclick: turnTo(first + size) });
}
