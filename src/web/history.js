"use strict";

// A shift or a day. Times are shown by the plant's clock, wherever the browser is.
const PATIENCE_MS = 60000;
const REFRESH_MS = 60000; // while the period is not over
const MOST_ROWS = 5000;
const PAINTS = { ok: "ok", "": "ok", away: "away", off: "off", false: "off", on: "on", true: "on", blink: "away" };

let shown = null; // the timeline
let loads = 0;
let refreshTimer = null;

const secondsBetween = (from, to) => (Date.parse(to) - Date.parse(from)) / 1000;
const offsetAt = (time) => (shown.hours.findLast(({ from }) => Date.parse(from) <= time) || shown.hours[0]).offset;
// "2026-03-02 08:00:00", of milliseconds since 1970
const local = (time) => new Date(time + offsetAt(time) * 1000).toISOString().slice(0, 19).replace("T", " ");
const localHour = (stamp) => local(Date.parse(stamp)).slice(11, 16);
const dayAfter = (date, days) => new Date(Date.parse(date) + days * 86400000).toISOString().slice(0, 10);
const sum = (numbers) => numbers.reduce((total, number) => total + Number(number), 0);

// Nothing but none shows as none.
function formatTime(seconds) {
  const whole = Math.max(Math.round(seconds), 1);
  return seconds ? `${whole < 3600 ? "0:" : ""}${formatAge(whole)}` : "–";
}

function zoneName() {
  const minutes = shown.hours[0].offset / 60;
  return `UTC${minutes < 0 ? "−" : "+"}${formatAge(Math.abs(minutes))}`;
}

function table(className, titles, rows) {
  return element("table", className, element("thead", "", element("tr", "", ...titles)), element("tbody", "", ...rows));
}

function paintOf(lane, state, labels) {
  if (state === undefined) return "mixed";
  if (Object.hasOwn(PAINTS, state)) return PAINTS[state];
  if (lane.kind === "strap") return "fault";
  if (!labels.includes(state)) labels.push(state);
  return String(labels.indexOf(state) % 5);
}

function track(length, ...children) {
  return drawing("svg", { class: "track", viewBox: `0 0 ${length} 1`, preserveAspectRatio: "none" }, ...children);
}

function block(paint, from, to, title) {
  return drawing("rect", { class: `paint-${paint}`, x: from, y: -1, width: to - from, height: 3 }, ...(title ? [drawing("title", {}, title)] : []));
}

// Adds the words of each paint that it uses to the legend.
function timeline(lane, legend, labels) {
  const start = Date.parse(shown.from);
  const length = secondsBetween(shown.from, shown.until);
  const painted = (paint, word, [from, to]) => {
    legend.set(paint, (legend.get(paint) || new Set()).add(word));
    return block(paint, from, to, `${word} ${local(start + from * 1000).slice(11)} · ${formatTime(to - from)}`);
  };
  const wordOf = (state) => (state === undefined ? words.mixed : stateWord(lane, state || "ok"));
  return track(length,
    ...lane.states.map((span) => painted(paintOf(lane, span[2], labels), wordOf(span[2]), span)),
    block("future", secondsBetween(shown.from, shown.to), length),
    ...lane.alarms.map((span) => painted("alarm", words.states.alarm, span)));
}

function axis() {
  const stride = Math.ceil(shown.hours.length / 13);
  return element("div", "axis", ...shown.hours.filter((_, i) => i % stride === 0).map(({ from }) => {
    const tick = element("span", "", localHour(from));
    tick.style.left = `${(100 * secondsBetween(shown.from, from)) / secondsBetween(shown.from, shown.until)}%`;
    return tick;
  }));
}

function lanesSection(id, title, lanes) {
  if (!lanes.length) return null;
  const [legend, labels] = [new Map(), []];
  const rows = lanes.map((lane) => {
    const { alarms, alarm_seconds: inAlarm, longest_alarm: longest, seconds } = lane.figures;
    const numbers = [alarms ? String(alarms) : "–", formatTime(inAlarm), formatTime(longest), formatTime(seconds.unmonitored)];
    const row = element("tr", inAlarm ? "bad" : "", element("td", "name", lane.device), element("td", "name", pointName(lane.point)),
      element("td", "lane", timeline(lane, legend, labels)), ...numbers.map((text) => element("td", "number", text)));
    row.dataset.device = lane.device;
    return row;
  });
  const titles = [words.alarmCount, words.inAlarm, words.longest, words.states.unmonitored].map((text) => element("th", "number", text));
  return titled(id, title,
    element("div", "legend", ...[...legend].map(([paint, names]) => element("span", "", track(1, block(paint, 0, 1)), [...names].join(" / "))),
      element("span", "", track(1), words.states.unmonitored)),
    table("lanes", [element("th", "", words.device), element("th", "", words.point), element("th", "lane", axis()), ...titles], rows));
}

function titled(id, title, ...children) {
  const node = element("section", "", element("h2", "", title), ...children);
  node.id = id;
  return node;
}

function chart(lane, hours) {
  const figures = shown.hours.map((_, i) => hours[i]?.devices[lane.device]?.points[lane.point]);
  const top = Math.max(...figures.map((hour) => Number(hour?.count || 0)));
  const bar = (className, count) => {
    const node = element("div", className);
    node.style.height = `${(5.4 * count) / top}rem`;
    return count ? node : null;
  };
  const columns = figures.map((hour, i) => element("div", `hour${hour?.seconds.unmonitored >= 60 ? " gap" : ""}`,
    element("span", "", hour ? String(hour.count) : ""), bar("bar unseen", hour?.unmonitored_count || 0),
    bar("bar", (hour?.count || 0) - (hour?.unmonitored_count || 0)), element("time", "", localHour(shown.hours[i].from).replace(":00", ""))));
  const { count, unmonitored_count: unseen, seconds } = lane.figures;
  const notes = [seconds.unmonitored ? `${words.states.unmonitored} ${formatTime(seconds.unmonitored)}` : "", unseen ? `${words.unseenParts} ${unseen}` : ""];
  return element("article", "chart", element("h3", "", `${lane.device} · ${pointName(lane.point)}`, element("b", "", String(count))),
    element("div", "bars", ...columns), element("div", "note", notes.filter(Boolean).join(" · ")));
}

function partsSection(counters, hours) {
  const idle = counters.filter(({ figures }) => !figures.count).map((lane) => `${lane.device} · ${pointName(lane.point)}`);
  return !counters.length ? null : titled("parts", words.parts,
    element("div", "charts", ...counters.filter(({ figures }) => figures.count).map((lane) => chart(lane, hours))),
    idle.length ? element("p", "note", `${words.noParts} ${idle.join(", ")}`) : null);
}

function listSection(id, title, titles, rows) {
  const cells = (row) => row.map((text, i) => element("td", i === 1 || i === 2 ? "name" : "", text));
  return titled(id, title,
    rows.length ? table("list", titles.map((text) => element("th", "", text)), rows.slice(0, MOST_ROWS).map((row) => element("tr", "", ...cells(row))))
      : element("p", "note", words.none),
    rows.length > MOST_ROWS ? element("p", "note", `${words.onlyFirst} ${MOST_ROWS} / ${rows.length}`) : null);
}

// An alarm that began before the period is known by its clear; one that lasted all through, by its lane.
function alarmRows(events, lanes) {
  const keyOf = ({ device, point }) => `${device}/${point}`;
  const laneOf = new Map(lanes.map((lane) => [keyOf(lane), lane]));
  const [alarms, open] = [[], new Map()];
  for (const event of events) {
    if (event.type === "alarm") open.set(keyOf(event), alarms[alarms.push({ ...event, began: Date.parse(event.ts) }) - 1]);
    if (event.type !== "clear") continue;
    const alarm = open.get(keyOf(event)) || alarms[alarms.push({ ...event, value: null, began: Date.parse(event.ts) - event.duration * 1000 }) - 1];
    alarm.duration = event.duration;
    open.delete(keyOf(event));
  }
  const listed = new Set(alarms.map(keyOf));
  const throughout = lanes.filter((lane) => lane.alarms.length && !listed.has(keyOf(lane)));
  return [
    ...throughout.map((lane) => [`< ${local(Date.parse(shown.from))}`, lane.device, pointName(lane.point), "–", words.stillOpen]),
    ...alarms.sort((a, b) => a.began - b.began).map((alarm) => [local(alarm.began), alarm.device, pointName(alarm.point),
      formatValue({ ...laneOf.get(keyOf(alarm)), value: alarm.value }), "duration" in alarm ? formatTime(alarm.duration) : words.stillOpen]),
  ];
}

// A device's lanes stay together.
function worstFirst(lanes) {
  const time = new Map();
  for (const { device, figures } of lanes) time.set(device, (time.get(device) || 0) + (figures.alarm_seconds || 0));
  const place = new Map([...time.keys()].map((device, i) => [device, i]));
  return lanes.sort((a, b) => time.get(b.device) - time.get(a.device) || place.get(a.device) - place.get(b.device));
}

function summary(lanes) {
  const alarms = sum(lanes.map(({ figures }) => figures.alarms || 0));
  const unseen = sum(lanes.map(({ figures }) => figures.seconds.unmonitored)) / (lanes.length * secondsBetween(shown.from, shown.to));
  return [
    figure(alarms ? "bad" : "good", alarms, words.alarmCount),
    figure("", lanes.filter(({ figures }) => figures.alarm_seconds).length, words.pointsWithAlarms),
    figure(unseen > 0.01 ? "warn" : "good", Number.isFinite(unseen) ? `${Math.floor((1 - unseen) * 1000) / 10}%` : "–", words.monitored),
  ];
}

function showHeading(bounds) {
  const title = `${view.get("span") === "day" ? words.dayRecord : words.record}${shown.shift ? ` · ${shown.shift}` : ""}`;
  const over = shown.to === shown.until;
  document.title = `${shown.node} · ${title} · ${local(Date.parse(shown.from)).slice(0, 16)}`;
  byId("node").textContent = shown.node;
  byId("title").textContent = title;
  byId("period").textContent = `${local(Date.parse(shown.from)).slice(0, 16)} – ${local(Date.parse(shown.to)).slice(0, 16)}${over ? "" : ` (${words.notOver})`}`;
  byId("about").textContent = [zoneName(), view.get("devices") || words.allDevices, `${words.madeAt} ${local(Date.parse(shown.ts))}`].join(" · ");
  byId("date").value = local(Date.parse(shown.from)).slice(0, 10);
  byId("later").disabled = Date.parse(shown.until) > Date.parse(shown.ts);
  byId("report-csv").href = addressOf("api/report", ["devices"], { ...bounds, format: "csv" });
  byId("hours-csv").href = addressOf("api/report", ["devices"], { ...bounds, by: "hour", format: "csv" });
  byId("events-csv").href = addressOf("api/events", ["devices"], { ...bounds, format: "csv" });
}

function show(report, hours, events) {
  const lanes = shown.lanes.map((lane) => ({ ...lane, figures: report.devices[lane.device]?.points[lane.point] })).filter(({ figures }) => figures);
  const cards = events.filter(({ type }) => type === "card").map((card) => [local(Date.parse(card.ts)), card.device, pointName(card.point), String(card.text ?? card.value)]);
  byId("figures").replaceChildren(...summary(lanes));
  byId("record").replaceChildren(...[
    partsSection(lanes.filter(({ kind }) => kind === "counter"), hours),
    lanesSection("benches", words.benches, worstFirst(lanes.filter(({ kind }) => kind === "strap"))),
    lanesSection("others", words.others, worstFirst(lanes.filter(({ kind, figures }) => kind !== "strap" && (kind !== "counter" || "alarms" in figures)))),
    listSection("alarm-list", words.alarmList, [words.began, words.device, words.point, words.value, words.length], alarmRows(events, lanes)),
    cards.length ? listSection("cards", words.cards, [words.time, words.device, words.point, words.value], cards) : null,
  ].filter(Boolean));
}

const ask = (kind, own) => getJson(addressOf(`api/${kind}`, ["devices"], own), PATIENCE_MS);

// `at` is a local date for a day, and any time for a shift.
async function askTimeline() {
  const at = view.get("at");
  if (view.get("span") !== "day") return ask("timeline", at ? { shift: at } : {});
  const { ts, hours } = at ? {} : await ask("timeline", { from: "1s", only: "counters" });
  const date = at || new Date(Date.parse(ts) + hours[0].offset * 1000).toISOString().slice(0, 10);
  return ask("timeline", { from: date, to: dayAfter(date, 1) });
}

async function load() {
  const turn = ++loads;
  clearTimeout(refreshTimer);
  byId("live-link").href = addressOf("./", ["lang", "devices"]);
  let failure = "";
  try {
    const timeline = await askTimeline();
    const bounds = { from: timeline.from, to: timeline.to };
    const [report, hours, { events }] = await Promise.all([ask("report", bounds), ask("report", { ...bounds, by: "hour", only: "counters" }), ask("events", bounds)]);
    if (turn !== loads) return;
    shown = timeline;
    showHeading(bounds);
    show(report.periods[0], hours.periods, events);
  } catch (error) {
    if (turn !== loads) return;
    failure = `${words.failed} ${explain(error.message)}`;
    for (const id of ["record", "figures", "period", "about"]) byId(id).replaceChildren();
  }
  byId("failure").textContent = failure;
  byId("failure").hidden = !failure;
  if (failure || shown.to !== shown.until) refreshTimer = setTimeout(load, REFRESH_MS);
}

// To the period that holds this moment, in milliseconds since 1970.
function goTo(time) {
  keepInView("at", view.get("span") === "day" ? local(time).slice(0, 10) : new Date(time).toISOString());
  load();
}

function onChange(id, then) {
  byId(id).addEventListener(byId(id).matches("button") ? "click" : "change", () => then(byId(id).value));
}

byId("span").value = view.get("span") === "day" ? "day" : "shift";
byId("devices").value = view.get("devices") || "";
onChange("earlier", () => shown && goTo(Date.parse(shown.from) - 1));
onChange("later", () => shown && goTo(Date.parse(shown.until)));
onChange("print", () => print());
onChange("now", () => {
  keepInView("at", "");
  load();
});
onChange("span", (span) => {
  keepInView("span", span);
  if (shown && view.get("at")) goTo(Date.parse(shown.from));
  else load();
});
onChange("date", (date) => {
  keepInView("at", date && (view.get("span") === "day" ? date : `${date} ${shown ? localHour(shown.from) : "12:00"}`));
  load();
});
onChange("devices", (selection) => {
  keepInView("devices", selection.trim());
  load();
});
load();
