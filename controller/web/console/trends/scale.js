// The time axis. Positions are in steps from the timeline's start, so a clock change only affects the labels.

import { HOUR, MINUTE, clock, day, minuteOfDay, ms } from "../core/format.js";

const TICK_MINUTES = [15, 30, 60, 120, 180, 360, 720];
const TICK_SPACING_PX = 68;

/** `zoom` is null for all, { hours } around the plan's start, or { from, to } in milliseconds. */
export function timeScale(timeline, zoom) {
  const stepMs = timeline.step_minutes * MINUTE;
  const timeAt = (position) => ms(timeline.start) + position * stepMs;
  const positionOf = (time) => (ms(time) - ms(timeline.start)) / stepMs;
  const wantedSpan = !zoom
    ? timeline.steps
    : zoom.hours
      ? (zoom.hours * HOUR) / stepMs
      : (zoom.to - zoom.from) / stepMs;
  const span = Math.min(Math.max(wantedSpan, 2), timeline.steps);
  const wantedFrom = zoom?.from ? positionOf(zoom.from) : timeline.first_step - span / 4;
  const from = Math.min(Math.max(wantedFrom, 0), timeline.steps - span);

  function ticks(widthPx) {
    const minutesPerTick = (span * timeline.step_minutes * TICK_SPACING_PX) / widthPx;
    const every = TICK_MINUTES.find((minutes) => minutes >= minutesPerTick) ?? 1440;
    const quarter = 15 * MINUTE;
    const found = [];
    for (let time = Math.ceil(timeAt(from) / quarter) * quarter; time < timeAt(from + span); time += quarter) {
      const minute = minuteOfDay(time);
      if (minute % every === 0)
        found.push({ position: positionOf(time), midnight: !minute, label: minute ? clock(time) : day(time) });
    }
    return found;
  }

  return {
    range: [from, from + span],
    timeAt,
    positionOf,
    ticks,
    percentAt: (position) => (100 * (position - from)) / span,
    positionAtShare: (share) => from + share * span,
  };
}
