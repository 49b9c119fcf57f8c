"use strict";

const REFRESH_MS = 1000;
const PATIENCE_MS = 4000;
const DENSE_FROM = 80; // devices
const RATE_WINDOW_S = 60;
const TREND_WINDOW_S = 600;
const TREND_STEPS = 30;

const byId = (id) => document.getElementById(id);
const view = new URLSearchParams(location.search); // so that a wall screen can keep its view
const samplesOf = new Map(); // counter to [seconds, total] samples
let latest = null;
let lastUpdate = null;

// Strings become text nodes, never markup.
function element(name, className, ...children) {
  const node = document.createElement(name);
  if (className) node.className = className;
  node.append(...children.filter((child) => child !== null));
  return node;
}

// Touches only what differs, so that selections and scroll positions survive a refresh.
function patch(parent, children) {
  children.forEach((child, i) => {
    const old = parent.childNodes[i];
    if (!old) parent.append(child);
    else if (old.isEqualNode(child)) return;
    else if (old.nodeType === Node.ELEMENT_NODE && old.cloneNode().isEqualNode(child.cloneNode())) patch(old, [...child.childNodes]);
    else old.replaceWith(child);
  });
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
}

const say = (word) => (Object.hasOwn(words, word) ? words[word] : String(word));

function formatAge(seconds) {
  const two = (number) => String(Math.floor(number)).padStart(2, "0");
  const rest = `${two((seconds / 60) % 60)}:${two(seconds % 60)}`;
  return seconds < 3600 ? rest : `${Math.floor(seconds / 3600)}:${rest}`;
}

function formatValue(point) {
  return point.value === null ? "–" : `${point.value}${point.unit ? ` ${point.unit}` : ""}`;
}

// A counter is shown by its total, which follows it and survives resets.
const isShownCounter = (point, next) => point.kind === "total" || (point.kind === "counter" && next?.kind !== "total");
const counterKey = (device, point) => `${device.name}/${point.name}`;

function record(overview) {
  if (latest && overview.uptime < latest.uptime) samplesOf.clear();
  for (const device of overview.devices) {
    device.points.forEach((point, i) => {
      if (!device.online || point.value === null || !isShownCounter(point, device.points[i + 1])) return;
      const samples = samplesOf.get(counterKey(device, point)) || [];
      samples.push([overview.uptime, Number(point.value)]);
      while (samples[0][0] < overview.uptime - TREND_WINDOW_S) samples.shift();
      samplesOf.set(counterKey(device, point), samples);
    });
  }
}

const perMinute = (from, to) => (to[0] > from[0] ? (Math.max(0, to[1] - from[1]) * 60) / (to[0] - from[0]) : 0);

function trend(samples) {
  const svg = document.createElementNS("http://www.w3.org/2000/svg", "svg");
  const line = svg.appendChild(document.createElementNS(svg.namespaceURI, "polyline"));
  const stride = Math.max(3, Math.ceil(samples.length / TREND_STEPS));
  const rates = [];
  for (let i = stride; i < samples.length; i += stride) rates.push(perMinute(samples[i - stride], samples[i]));
  const top = Math.max(...rates, 1e-9);
  svg.setAttribute("viewBox", "0 0 100 20");
  svg.setAttribute("preserveAspectRatio", "none");
  line.setAttribute("points", rates.map((rate, i) => `${(i * 100) / Math.max(1, rates.length - 1)},${19 - (rate / top) * 17}`).join(" "));
  return svg;
}

function counterRow(device, point) {
  const samples = samplesOf.get(counterKey(device, point)) || [];
  const last = samples.at(-1);
  const rate = samples.length > 1 ? perMinute(samples.find(([at]) => at >= last[0] - RATE_WINDOW_S), last) : null;
  const rateText = rate === null ? "" : `${rate.toFixed(rate > 0 && rate < 10 ? 1 : 0)}${words.perMinute}`;
  return element("div", `row counter${point.alarm ? " alarm" : ""}`, element("span", "", point.name),
    element("b", "", formatValue(point)), element("small", "", rateText), trend(samples));
}

function strapRow(device, point) {
  const state = point.alarm ? "alarm" : device.unmonitored ? "unmonitored"
    : point.value === "ok" || point.value === "away" ? point.value : "unknown";
  return element("div", `strap ${state}`, element("span", "", point.name), element("b", "", say(state)));
}

function flag(point) {
  const word = point.value === true ? "on" : point.value === false ? "off" : point.value;
  return element("span", `flag${word === "off" ? "" : " on"}${point.alarm ? " alarm" : ""}`, `${point.name} ${say(word)}`);
}

function valueRow(point) {
  const row = element("div", `row${point.alarm ? " alarm" : ""}`, element("span", "", point.name),
    element("b", "", `${point.alarm ? `${words.alarm}: ` : ""}${formatValue(point)}`));
  if (point.error) row.title = point.error;
  return row;
}

const isFlag = (point) => typeof point.value === "boolean" || (point.kind === "enum" && ["on", "off", "blink"].includes(point.value));
const inAlarm = (device) => device.points.some((point) => point.alarm);

function tile(device) {
  const state = !device.online ? "offline" : inAlarm(device) ? "alarm" : device.unmonitored ? "unmonitored" : "ok";
  const node = element("article", `tile ${state}`, element("h3", "", device.name));
  node.dataset.device = device.name;
  node.title = [device.model, ...Object.entries(device.tags).map((tag) => tag.join(": ")), device.reason || ""].join("\n").trim();
  if (!device.online) { // old values would pass for present ones
    node.append(element("b", "", words.offline), element("small", "", device.reason));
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
  node.classList.toggle("wide", device.points.length > 6 || node.querySelector(".counter") !== null);
  return node;
}

function groupsOf(overview) {
  const tag = view.get("group");
  const wanted = (view.get("search") || "").toLowerCase();
  const groups = new Map();
  for (const device of overview.devices) {
    if (!device.name.toLowerCase().includes(wanted) || (view.get("problems") && device.online && !device.unmonitored && !inAlarm(device))) continue;
    const name = !tag ? device.bus : `${tag}: ${Object.hasOwn(device.tags, tag) ? device.tags[tag] : words.untagged}`;
    if (!groups.has(name)) groups.set(name, []);
    groups.get(name).push(device);
  }
  return [...groups];
}

function figure(mood, value, label, note) {
  return element("div", `figure ${mood}`, element("b", "", String(value)), element("span", "", label), note ? element("small", "", note) : null);
}

function figures({ alarms, broker, outbox, devices_online: online, devices_configured: all }) {
  const aside = outbox.set_aside.map(({ topic, reason }) => `${words.setAside} ${topic} (${reason})`).slice(0, 2);
  const losses = [outbox.dropped ? `${outbox.dropped} ${words.dropped}` : "", outbox.error || "", ...aside].join(" ").trim();
  return [
    figure(alarms.length ? "bad" : "good", alarms.length, words.alarms),
    figure(online < all ? "warn" : "good", `${online} / ${all}`, words.devices),
    figure(broker.connected && !broker.error ? "good" : "bad", broker.connected ? words.connected : words.notConnected, words.broker, broker.error),
    figure(losses || outbox.backlog > 1000 ? "warn" : "", outbox.backlog, words.backlog, losses),
  ];
}

function openAlarms(overview) {
  const points = new Map(overview.devices.flatMap((device) => device.points.filter((point) => point.alarm).map((point) => [counterKey(device, point), point])));
  return [...overview.alarms].sort((a, b) => b.age - a.age).map((alarm) => {
    const point = points.get(`${alarm.device}/${alarm.point}`) || {};
    const value = point.kind === "strap" ? say(alarm.value) : formatValue({ value: alarm.value, unit: point.unit });
    return element("div", "open-alarm", element("div", "", element("b", "", alarm.device), `${alarm.point}: ${value}`), element("time", "", formatAge(alarm.age)));
  });
}

function busTable(buses) {
  const titles = ["bus", "link", "load", "round", "timeouts", "damaged", "lastError"];
  return element("table", "", element("tr", "", ...titles.map((title) => element("th", "", words[title]))), ...buses.map((bus) => {
    const meter = element("meter");
    meter.value = bus.load;
    return element("tr", "", element("td", "", bus.name), element("td", bus.up ? "" : "down", `${bus.up ? words.up : words.down} · ${bus.link}`),
      element("td", "", meter, `${Math.round(bus.load * 100)}%`), element("td", "", `${Math.round(bus.round_time * 1000)} ms`),
      element("td", "", String(bus.timeouts)), element("td", "", String(bus.damaged_frames)), element("td", "", bus.warning || bus.last_error || ""));
  }));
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
  patch(byId("group"), [new Option(words.bus, ""), ...tags.map((tag) => new Option(tag, tag))]);
  if (document.activeElement !== byId("group")) byId("group").value = view.get("group") || "";
  byId("groups").classList.toggle("dense", dense);
  patch(byId("groups"), groups.map(([name, devices]) => element("section", "",
    element("h2", "", name, element("small", "", `${devices.filter((device) => device.online).length} / ${devices.length} ${words.online}`)),
    element("div", "tiles", ...devices.map(tile)))));
  patch(byId("buses"), [busTable(latest.buses)]);
}

// A 64-bit value keeps its digits where the browser allows.
const keepDigits = (key, value, context) => (Number.isInteger(value) && !Number.isSafeInteger(value) && context ? context.source : value);

async function refresh() {
  let overview = null;
  try {
    const response = await fetch("api/status", { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (response.ok) overview = JSON.parse(await response.text(), keepDigits);
  } catch {
    // Shown below, as for any other failure.
  }
  setTimeout(refresh, REFRESH_MS);
  document.body.classList.toggle("lost", !overview);
  byId("lost").hidden = Boolean(overview);
  byId("lost").textContent = overview ? "" : `${words.lost} ${lastUpdate ? lastUpdate.toLocaleString(LANGUAGE) : words.never}`;
  if (!overview) return;
  record(overview);
  latest = overview;
  lastUpdate = new Date();
  render();
}

function bindControl(id, property) {
  const control = byId(id);
  control[property] = view.get(id) || "";
  control.addEventListener("input", () => {
    if (control[property]) view.set(id, control[property]);
    else view.delete(id);
    history.replaceState(null, "", `?${view}`);
    render();
  });
}

document.documentElement.lang = LANGUAGE === "zh" ? "zh-CN" : "en";
byId("group-label").textContent = words.groupBy;
byId("problems-label").textContent = words.problems;
byId("search").placeholder = byId("search").ariaLabel = words.search;
bindControl("group", "value");
bindControl("search", "value");
bindControl("problems", "checked");
refresh();
