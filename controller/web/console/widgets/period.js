// Choosing the stretch of the past that a table or an export covers.

import { download } from "../core/api.js";
import { field, h } from "../core/dom.js";
import { HOUR, fromInput, ms, toInput } from "../core/format.js";
import { live } from "../core/live.js";
import { workButton } from "./dialog.js";

export const MOST_ROWS = 200;

/** With no end given, the period runs up to the present. */
export function period(days, onchange) {
  const from = h("input", {
    type: "datetime-local",
    value: toInput(ms(live.status.time) - days * 24 * HOUR),
    onchange,
  });
  const to = h("input", { type: "datetime-local", onchange });
  const query = () => ({
    ...(from.value && { from: fromInput(from.value) }),
    ...(to.value && { to: fromInput(to.value) }),
  });
  return {
    element: h("div.fields", field("From (site time)", from), field("To (empty for now)", to)),
    query,
    exportButton: (label, table) =>
      workButton(label, () => download(`export/${table}.csv?${new URLSearchParams(query())}`, `${table}.csv`)),
  };
}

const cutNote = (rows) =>
  rows.length >= MOST_ROWS && h("p.quiet", `The latest ${MOST_ROWS} are shown. Narrow the period, or export them all.`);

/** The rows of a history route, or a refusal to show in their place. */
export async function rowsOr(request, render) {
  try {
    const rows = await request;
    return [render(rows), cutNote(rows)];
  } catch (error) {
    if (error.status === 422) return h("p.fault", error.message);
    throw error;
  }
}
