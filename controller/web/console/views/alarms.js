// Active alarms, and the log of all of them.

import { get } from "../core/api.js";
import { fill, h, panel, refill, table } from "../core/dom.js";
import { dayAndClock, duration, ms, words } from "../core/format.js";
import { live, loader } from "../core/live.js";
import { byUrgency } from "../core/states.js";
import { acknowledgeButton, severityTag } from "../widgets/alarm_list.js";
import { MOST_ROWS, period, rowsOr } from "../widgets/period.js";

const seenBy = (alarm) => alarm.acknowledged_at && `${alarm.acknowledged_by}, ${dayAndClock(alarm.acknowledged_at)}`;
const lasted = (alarm) => (alarm.cleared_at ? duration(ms(alarm.cleared_at) - ms(alarm.raised_at)) : h("b", "Active"));

const columns = (severity) => [
  ["Raised", (alarm) => dayAndClock(alarm.raised_at), "tight"],
  ["Severity", severity, "tight"],
  ["What happened", (alarm) => alarm.message],
  ["What the controller did", (alarm) => alarm.action],
];
const STANDING = [
  ...columns((alarm) => severityTag(alarm.severity)),
  ["Lasted", lasted, "tight"],
  ["Acknowledged", (alarm) => seenBy(alarm) || acknowledgeButton([alarm]), "tight"],
];
const LOG = [
  ...columns((alarm) => words(alarm.severity)),
  ["Lasted", lasted, "tight"],
  ["Acknowledged", (alarm) => seenBy(alarm) || "No", "tight"],
];

function standingAlarms(alarms) {
  const unseen = alarms.filter((alarm) => !alarm.acknowledged_at);
  return [
    table(STANDING, byUrgency(alarms), "No alarm is active, and none awaits acknowledgement."),
    unseen.length > 1 && h("div.buttons", acknowledgeButton(unseen, `Acknowledge all ${unseen.length}`)),
  ];
}

export function alarmsView() {
  const [active, log] = [h("div.stack"), h("div")];
  const span = period(7, update);
  const load = loader(async () => {
    const request = get("alarms", { ...span.query(), limit: MOST_ROWS });
    fill(log, await rowsOr(request, (rows) => table(LOG, rows, "No alarm was raised in this period.")));
  });

  function update() {
    const standing = [...live.status.alarms, ...live.missed];
    refill(active, standing, () => standingAlarms(standing));
    load(JSON.stringify([live.epoch, standing, span.query()]));
  }
  const logPanel = panel("Alarm log", h("div.toolbar", span.element, span.exportButton("Export CSV", "alarms")), log);
  return { element: h("div.page", panel("Active or unacknowledged", active), logPanel), update };
}
