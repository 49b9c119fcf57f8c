"use strict";

// A counter on the live view: its total, its count in this shift, its rate and its trend.
const RATE_WINDOW_S = 60;
const TREND_WINDOW_S = 600;
const TREND_STEPS = 20;
const HISTORY_PATIENCE_MS = 30000;

const samplesOf = new Map(); // counter to [uptime, total] samples
let shiftDevices = null; // as in a report, or null with no history

// A counter is shown by its total, which follows it and survives resets.
const isShownCounter = (point, next) => point.kind === "total" || (point.kind === "counter" && next?.kind !== "total");
const pointKey = (device, point) => `${device.name}/${point.name}`;
const shownCounters = (device) => device.points.filter((point, i) => isShownCounter(point, device.points[i + 1]));
const hasRecordedCounters = (overview) => overview.history.on && overview.devices.some((device) => shownCounters(device).length);

// The history knows it by the counter's name.
function figuresIn(devices, device, point) {
  const { name } = point.kind === "total" ? device.points[device.points.indexOf(point) - 1] : point;
  return devices?.[device.name]?.points?.[name];
}

function sampleCounters(overview) {
  for (const device of overview.devices.filter(({ online }) => online)) {
    for (const point of shownCounters(device).filter(({ value }) => value !== null)) {
      const samples = samplesOf.get(pointKey(device, point)) || [];
      samples.push([overview.uptime, Number(point.value)]);
      while (samples[1]?.[0] < overview.uptime - TREND_WINDOW_S) samples.shift();
      samplesOf.set(pointKey(device, point), samples);
    }
  }
}

// Works back from the totals, through the parts of each of the last minutes.
async function recallTrends(overview) {
  const asked = { from: new Date(Date.parse(overview.ts) - TREND_WINDOW_S * 1000).toISOString(), to: overview.ts, by: "minute", only: "counters" };
  const { periods } = await getJson(addressOf("api/report", [], asked), HISTORY_PATIENCE_MS);
  periods.reverse();
  for (const device of overview.devices) {
    for (const point of shownCounters(device).filter(({ value }) => value !== null)) {
      const samples = samplesOf.get(pointKey(device, point));
      let total = Number(point.value);
      for (const period of samples ? periods : []) {
        const figures = figuresIn(period.devices, device, point);
        const [from, to] = [period.from, period.to].map((time) => overview.uptime + (Date.parse(time) - Date.parse(overview.ts)) / 1000);
        if (!figures || from + figures.seconds.unmonitored >= to - 0.01) break;
        total -= figures.count - (figures.unmonitored_count || 0);
        samples.unshift([from + figures.seconds.unmonitored, total]);
      }
    }
  }
}

// It asks for the time of the overview, so that the count is never ahead of the total; and less
// often where an answer takes long.
async function followShift(latestOverview, changed) {
  const began = performance.now();
  const address = addressOf("api/report", [], { only: "counters", to: latestOverview().ts });
  shiftDevices = !hasRecordedCounters(latestOverview()) ? null
    : await getJson(address, HISTORY_PATIENCE_MS).then(({ periods }) => periods[0].devices, () => null);
  changed();
  setTimeout(followShift, Math.min(60000, Math.max(1000, 20 * (performance.now() - began))), latestOverview, changed);
}

function totalAt(samples, time) {
  const after = samples.findIndex(([at]) => at >= time);
  if (after <= 0) return samples.at(after)[1];
  const [[from, low], [to, high]] = [samples[after - 1], samples[after]];
  return low + ((high - low) * (time - from)) / (to - from);
}

const perMinute = (samples, from, to) => (to > from ? (Math.max(0, totalAt(samples, to) - totalAt(samples, from)) * 60) / (to - from) : 0);

function trend(samples) {
  const from = samples[0]?.[0];
  const length = samples.length > 1 ? samples.at(-1)[0] - from : 0;
  const steps = length && Math.max(2, Math.min(TREND_STEPS, Math.floor(length / 5)));
  const rates = Array.from({ length: steps }, (_, i) => perMinute(samples, from + (length * i) / steps, from + (length * (i + 1)) / steps));
  const top = Math.max(...rates, 1e-9);
  const points = rates.map((rate, i) => `${(i * 100) / (steps - 1)},${19 - (rate / top) * 17}`).join(" ");
  return drawing("svg", { viewBox: "0 0 100 20", preserveAspectRatio: "none" }, drawing("polyline", { points }));
}

function counterRow(device, point) {
  const samples = samplesOf.get(pointKey(device, point)) || [];
  const now = samples.at(-1)?.[0];
  const rate = samples.length > 1 ? perMinute(samples, Math.max(samples[0][0], now - RATE_WINDOW_S), now) : null;
  const rateText = rate === null ? "" : `${rate.toFixed(rate > 0 && rate < 10 ? 1 : 0)}${words.perMinute}`;
  const count = figuresIn(shiftDevices, device, point)?.count;
  return element("div", `row counter${point.alarm ? " alarm" : ""}`, element("span", "", pointName(point.name)),
    element("b", "", formatValue(point)), element("small", "", rateText), trend(samples),
    count === undefined ? null : element("div", "shift-count", `${words.thisShift} `, element("strong", "", String(count))));
}
