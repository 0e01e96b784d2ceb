// Giving an override: fill in, see the effect, confirm.

import { send } from "../core/api.js";
import { field, fill, h, options, setText } from "../core/dom.js";
import { HOUR, count, fromInput, ms, toInput } from "../core/format.js";
import { live, refresh } from "../core/live.js";
import { OVERRIDE_KINDS, describeOverride } from "../core/states.js";
import { attempt, cancelButton, faultLine, openDialog, workButton } from "./dialog.js";
import { showPreview } from "./preview.js";

const LENGTHS_HOURS = [1, 2, 4, 8, 24];
const USUAL_HOURS = 4;
const MEANINGS = {
  force_off: "Stops it once its minimum run is over, and keeps it off.",
  force_on: "Starts it once its minimum stop is over, and keeps it on.",
  out_of_service: "Stops it without waiting for its minimum run, and keeps it off.",
  adjust_load: "Plans for a higher or lower load than the forecast.",
};

function windowInputs() {
  const now = () => ms(live.status.time);
  const begins = h(
    "select",
    options([
      ["now", "Now"],
      ["later", "At a set time"],
    ]),
  );
  const lasts = h(
    "select",
    options([...LENGTHS_HOURS.map((hours) => [hours, count(hours, "hour")]), ["until", "Until a set time"]]),
  );
  const timeInput = (hours) =>
    h("input", { type: "datetime-local", required: true, value: toInput(now() + hours * HOUR) });
  const [start, end] = [timeInput(1), timeInput(USUAL_HOURS)];
  const [startField, endField] = [field("From (site time)", start), field("Until (site time)", end)];
  lasts.value = USUAL_HOURS;

  function update() {
    startField.hidden = start.disabled = begins.value === "now";
    endField.hidden = end.disabled = lasts.value !== "until";
  }

  function value() {
    const from = start.disabled ? null : fromInput(start.value);
    const afterHours = () => new Date(ms(from ?? now()) + lasts.value * HOUR).toISOString();
    return { start: from, end: end.disabled ? afterHours() : fromInput(end.value) };
  }
  return {
    element: h("div.fields", field("Begins", begins), startField, field("Lasts", lasts), endField),
    update,
    value,
  };
}

export function openOverrideDialog(unit = null) {
  const { plant, status } = live;
  const choose = (names) =>
    h("select", { required: true }, options([["", "Choose…"], ...names.map((name) => [name, name])]));
  const kind = h("select", options(Object.entries(OVERRIDE_KINDS)));
  const [units, loads] = [choose(Object.keys(plant.units)), choose(plant.load_columns)];
  const scale = h("input", { type: "number", value: 0, min: -100, max: 900, step: "any" });
  const shift = h("input", { type: "number", value: 0, step: "any" });
  const note = h("input", { maxlength: 500, placeholder: "For the next shift and the audit trail" });
  const unitFields = h("fieldset.fields", field("Unit", units));
  const loadFields = h("fieldset.fields", field("Load", loads), field("Change in %", scale), field("and in kW", shift));
  const [meaning, effect, fault] = [h("p.quiet"), h("div.effect"), faultLine()];
  const period = windowInputs();
  const previewButton = h("button.primary", "Preview");
  const confirm = workButton("Confirm", give, { fault, kind: "primary" });
  let edits = 0;

  function request() {
    const adjustment = { target: loads.value, factor: 1 + Number(scale.value) / 100, add_kw: Number(shift.value) };
    const subject = kind.value === "adjust_load" ? adjustment : { target: units.value };
    return { kind: kind.value, ...subject, ...period.value(), note: note.value };
  }

  /** What is confirmed is always what was previewed. */
  function edited() {
    edits += 1;
    unitFields.hidden = unitFields.disabled = kind.value === "adjust_load";
    loadFields.hidden = loadFields.disabled = !unitFields.hidden;
    period.update();
    setText(meaning, MEANINGS[kind.value]);
    setText(fault, "");
    fill(effect);
    previewButton.hidden = false;
    confirm.hidden = true;
  }

  async function preview() {
    const [asked, order] = [edits, request()];
    if (order.factor === 1 && order.add_kw === 0) throw new Error("Give a change in % or in kW.");
    await showPreview(effect, { add: order }, () => asked === edits);
    if (asked !== edits) return;
    setText(confirm, `Confirm · ${describeOverride(order)}`);
    previewButton.hidden = true;
    confirm.hidden = false;
  }

  async function give() {
    await send("POST", "overrides", request());
    dialog.close();
    await refresh();
  }

  function onsubmit(event) {
    event.preventDefault();
    if (confirm.hidden) attempt(previewButton, fault, preview);
  }

  if (unit) [units.value, kind.value] = [unit, status.units[unit].running ? "force_off" : "force_on"];
  if (unit && !status.units[unit].available) kind.value = "out_of_service";
  const form = h(
    "form.stack",
    { onsubmit, oninput: (event) => event.target !== note && edited() },
    h("div.fields", field("Order", kind), unitFields, loadFields),
    meaning,
    period.element,
    field("Note", note),
    effect,
    fault,
    h("div.buttons", cancelButton(), previewButton, confirm),
  );
  edited();
  const dialog = openDialog("New override", form);
}
