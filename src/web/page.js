"use strict";

const REFRESH_MS = 1000;
const PATIENCE_MS = 4000;
const DENSE_FROM = 80; // devices

let latest = null;
let lastUpdate = null;

function strapRow(device, point) {
  const state = point.alarm ? "alarm" : device.unmonitored ? "unmonitored"
    : point.value === "ok" || point.value === "away" ? point.value : "unknown";
  return element("div", `strap ${state}`, element("span", "", pointName(point.name)), element("b", "", words.states[state]));
}

function flag(point) {
  const off = point.value === "off" || point.value === false;
  return element("span", `flag${off ? "" : " on"}${point.alarm ? " alarm" : ""}`, `${point.name} ${formatValue(point)}`);
}

function valueRow(point) {
  const row = element("div", `row${point.alarm ? " alarm" : ""}`, element("span", "", pointName(point.name)),
    element("b", "", `${point.alarm ? `${words.states.alarm}: ` : ""}${formatValue(point)}`));
  if (point.error) row.title = explain(point.error);
  return row;
}

const isFlag = (point) => typeof point.value === "boolean" || (point.kind === "enum" && ["on", "off", "blink"].includes(point.value));
const isWide = (device) => device.points.length > 6 || shownCounters(device).length > 0;
const holdsAll = (device) => !latest.not_held.some((point) => point.device === device.name);
const isWell = (device) => device.online && holdsAll(device) && !device.unmonitored && !inAlarm(device);
const inAlarm = (device) => device.points.some((point) => point.alarm);

function tile(device) {
  const state = !device.online ? "offline" : inAlarm(device) ? "alarm" : device.unmonitored ? "unmonitored" : holdsAll(device) ? "ok" : "not-held";
  const node = element("article", `tile ${state}${isWide(device) ? " wide" : ""}`, element("h3", "", device.name));
  node.dataset.device = device.name;
  node.title = [device.model, ...Object.entries(device.tags).map((tag) => tag.join(": ")), explain(device.reason)].join("\n").trim();
  if (!device.online) { // old values would pass for present ones
    node.append(element("b", "", words.offline), element("small", "", explain(device.reason)));
    return node;
  }
  const straps = element("div", "straps");
  const flags = element("div", "flags");
  node.append(straps);
  device.points.forEach((point, i) => {
    if (point.kind === "strap") straps.append(strapRow(device, point));
    else if (isShownCounter(point, device.points[i + 1])) node.append(counterRow(device, point));
    else if (isFlag(point)) flags.append(flag(point));
    else if (point.kind !== "counter" || point.alarm) node.append(valueRow(point));
  });
  if (flags.firstChild) node.append(flags);
  return node;
}

function groupsOf(overview) {
  const tag = view.get("group");
  const wanted = view.get("search") || "";
  const devices = select(view.get("devices"), overview.devices);
  const groups = new Map();
  for (const device of isPattern(wanted) ? select(wanted, devices) : devices.filter(({ name }) => name.toLowerCase().includes(wanted.toLowerCase()))) {
    if (view.get("problems") && isWell(device)) continue;
    const name = !tag ? device.bus : `${tag}: ${Object.hasOwn(device.tags, tag) ? device.tags[tag] : words.untagged}`;
    if (!groups.has(name)) groups.set(name, []);
    groups.get(name).push(device);
  }
  return [...groups];
}

function figures({ alarms, broker, outbox, history: record, devices_online: online, devices_configured: all }) {
  const aside = outbox.set_aside.map(({ topic, reason }) => `${words.setAside} ${topic} (${explain(reason)})`).slice(0, 2);
  const losses = [outbox.dropped ? `${outbox.dropped} ${words.dropped}` : "", explain(outbox.error), ...aside].join(" ").trim();
  return [
    figure(alarms.length ? "bad" : "good", alarms.length, words.alarms),
    figure(online < all ? "warn" : "good", `${online} / ${all}`, words.devices),
    figure(broker.connected && !broker.error ? "good" : "bad", broker.connected ? words.connected : words.notConnected, words.broker, explain(broker.error)),
    figure(losses || outbox.backlog > 1000 ? "warn" : "", outbox.backlog, words.backlog, losses),
    ...(record.error ? [figure("warn", words.notWritten, words.history, explain(record.error))] : []),
  ];
}

function openAlarms(overview) {
  const points = new Map(overview.devices.flatMap((device) => device.points.filter((point) => point.alarm).map((point) => [pointKey(device, point), point])));
  return [...overview.alarms].sort((a, b) => b.age - a.age).map((alarm) => {
    const point = points.get(`${alarm.device}/${alarm.point}`) || {};
    const value = formatValue({ ...point, value: alarm.value });
    return element("div", "open-alarm", element("div", "", element("b", "", alarm.device), `${pointName(alarm.point)}: ${value}`), element("time", "", formatAge(alarm.age)));
  });
}

function notHeld({ device, point, value, wanted, rule, error }) {
  const values = `${formatValue({ value })}, ${words.wanted} ${formatValue({ value: wanted })}${rule ? ` (${rule})` : ""}`;
  return element("div", "", element("b", "", device), ` ${pointName(point)} ${words.notHeld} ${values} · ${explain(error)}`);
}

// The name of the device that it begins with is kept.
function busError(bus, devices) {
  const error = bus.warning || bus.last_error || "";
  const prefix = (error && devices.map(({ name }) => `${name}: `).find((start) => error.startsWith(start))) || "";
  return prefix + explain(error.slice(prefix.length));
}

function busTable({ buses, devices }) {
  const titles = ["bus", "link", "load", "round", "timeouts", "damaged", "lastError"];
  return element("table", "", element("tr", "", ...titles.map((title) => element("th", "", words[title]))), ...buses.map((bus) => {
    const meter = element("meter");
    meter.value = bus.load;
    return element("tr", "", element("td", "", bus.name), element("td", bus.up ? "" : "down", `${bus.up ? words.up : words.down} · ${bus.link}`),
      element("td", "", meter, `${Math.round(bus.load * 100)}%`), element("td", "", `${Math.round(bus.round_time * 1000)} ${words.ms}`),
      element("td", "", String(bus.timeouts)), element("td", "", String(bus.damaged_frames)), element("td", "", busError(bus, devices)));
  }));
}

// A wide tile among the small ones would stretch their row, so it has a row of its own.
function section([name, devices]) {
  return element("section", "",
    element("h2", "", name, element("small", "", `${devices.filter((device) => device.online).length} / ${devices.length} ${words.online}`)),
    element("div", "tiles", ...devices.filter((device) => !isWide(device)).map(tile)),
    element("div", "wide-tiles", ...devices.filter(isWide).map(tile)));
}

function render() {
  if (!latest) return;
  const groups = groupsOf(latest);
  const dense = groups.reduce((count, [, devices]) => count + devices.length, 0) >= DENSE_FROM;
  const tags = [...new Set(latest.devices.flatMap((device) => Object.keys(device.tags)))];
  document.title = `${latest.alarms.length ? `(${latest.alarms.length}) ` : ""}${latest.node} · fieldpost`;
  byId("node").textContent = latest.node;
  byId("clock").textContent = lastUpdate.toLocaleTimeString(LANGUAGE, { hourCycle: "h23" });
  patch(byId("figures"), figures(latest));
  patch(byId("alarms"), openAlarms(latest));
  patch(byId("not-held"), latest.not_held.map(notHeld));
  patch(byId("group"), [new Option(words.bus, ""), ...tags.map((tag) => new Option(tag, tag))]);
  if (document.activeElement !== byId("group")) byId("group").value = view.get("group") || "";
  byId("history-link").hidden = !latest.history.on;
  document.body.classList.toggle("dense", dense);
  patch(byId("groups"), groups.map(section));
  patch(byId("buses"), [busTable(latest)]);
}

// A screen for one row shows that row's troubles.
function keepSelected(overview) {
  const names = new Set(select(view.get("devices"), overview.devices).map(({ name }) => name));
  for (const list of ["alarms", "not_held"]) overview[list] = overview[list].filter(({ device }) => names.has(device));
}

async function refresh() {
  const overview = await getJson("api/status", PATIENCE_MS).catch(() => null);
  setTimeout(refresh, REFRESH_MS);
  document.body.classList.toggle("lost", !overview);
  byId("lost").hidden = Boolean(overview);
  byId("lost").textContent = overview ? "" : `${words.lost} ${lastUpdate ? lastUpdate.toLocaleString(LANGUAGE) : words.never}`;
  if (!overview) return;
  if (!latest || overview.uptime < latest.uptime) {
    samplesOf.clear();
    if (hasRecordedCounters(overview)) recallTrends(overview).then(render, () => null); // it then starts empty
  }
  keepSelected(overview);
  sampleCounters(overview);
  const first = !latest;
  latest = overview;
  lastUpdate = new Date();
  render();
  if (first) followShift(() => latest, render);
}

function bindControl(id, property) {
  const control = byId(id);
  control[property] = view.get(id) || "";
  control.addEventListener("input", () => {
    keepInView(id, control[property]);
    render();
  });
}

byId("history-link").href = addressOf("history", ["lang", "devices"]);
bindControl("group", "value");
bindControl("search", "value");
bindControl("problems", "checked");
refresh();
