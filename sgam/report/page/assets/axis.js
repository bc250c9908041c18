// The time axis counts slots, so that it runs straight through a clock change. Its labels are the
// site's times, whatever zone the browser is in.
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const DAY_MINUTES = 1440;
const TICK_MINUTES = [5, 15, 30, 60, 120, 180, 360, 720, ...[1, 2, 4, 7, 14, 30, 61, 122, 365].map((d) => d * DAY_MINUTES)];
const wholeSpan = [0, data.times.length - 1];
const dayOf = (stamp) => `${Number(stamp.slice(8, 10))} ${MONTHS[stamp.slice(5, 7) - 1]}`;
const slotNames = data.times.map((stamp) => `${dayOf(stamp)} ${stamp.slice(11, 16)}`);
const midnights = data.times.flatMap((stamp, slot) =>
  slot && stamp.slice(0, 10) === data.times[slot - 1].slice(0, 10) ? [] : [slot]);

function ticksFor([from, to], widthPx) {
  const wanted = ((to - from) * data.stepMinutes) / Math.max(2, widthPx / 75);
  const every = TICK_MINUTES.find((minutes) => minutes >= wanted) ?? TICK_MINUTES.at(-1);
  const isShown = (slot) => slot >= from && slot <= to;
  const clock = (slot) => data.times[slot].slice(11, 16);
  if (every >= DAY_MINUTES) {
    const days = midnights.filter((slot) => isShown(slot) && (slot || clock(0) === "00:00"));
    const tickvals = days.filter((_, number) => number % (every / DAY_MINUTES) === 0);
    return { tickvals, ticktext: tickvals.map((slot) => dayOf(data.times[slot])) };
  }
  const shown = [...data.times.keys()].filter(isShown);
  let tickvals = shown.filter((slot) => (60 * clock(slot).slice(0, 2) + Number(clock(slot).slice(3))) % every === 0);
  if (tickvals.length < 2) tickvals = shown.filter((slot) => slot % Math.ceil(every / data.stepMinutes) === 0);
  const day = (number) => tickvals[number] >= 0 && dayOf(data.times[tickvals[number]]);
  const ticktext = tickvals.map((slot, n) => clock(slot) + (day(n) === day(n - 1) ? "" : `<br>${day(n)}`));
  return { tickvals, ticktext };
}

function spansOnOffer() {
  if (wholeSpan[1] * data.stepMinutes <= 2 * DAY_MINUTES) return [];
  const spansOf = (days, name) => midnights.flatMap((slot, number) =>
    number % days || slot === wholeSpan[1] ? []
      : [[name + dayOf(data.times[slot]), [slot, midnights[number + days] ?? wholeSpan[1]]]]);
  return [...(midnights.length > 9 ? spansOf(7, "the week from ") : []), ...spansOf(1, "")];
}
