"use strict";

// What the live view and the history view share.
const byId = (id) => document.getElementById(id);
const view = new URLSearchParams(location.search); // so that a wall screen can keep its view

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

function formatAge(seconds) {
  const two = (number) => String(Math.floor(number)).padStart(2, "0");
  const rest = `${two((seconds / 60) % 60)}:${two(seconds % 60)}`;
  return seconds < 3600 ? rest : `${Math.floor(seconds / 3600)}:${rest}`;
}

function figure(mood, value, label, note) {
  return element("div", `figure ${mood}`, element("b", "", String(value)), element("span", "", label), note ? element("small", "", note) : null);
}

function drawing(name, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.append(...children);
  return node;
}

// The word for a value of this point. A user's own labels stay as they are.
function stateWord(point, value) {
  if (String(value) !== "true" && String(value) !== "false") return Object.hasOwn(words.states, value) ? words.states[value] : String(value);
  const truth = String(value) === "true";
  // In Chinese, "on" would read as "open". In English, "open" would clash with a name such as door_open.
  return "closed_when" in point && words.closed ? words[truth === point.closed_when ? "closed" : "open"] : words.states[truth ? "on" : "off"];
}

function formatValue(point) {
  if (point.value === null) return "–";
  return point.kind === "string" ? point.value : `${stateWord(point, point.value)}${point.unit ? ` ${point.unit}` : ""}`;
}

// A 64-bit value keeps its digits where the browser allows.
const keepDigits = (key, value, context) => (Number.isInteger(value) && !Number.isSafeInteger(value) && context ? context.source : value);

// Throws the daemon's own words if it refuses.
async function getJson(address, patience) {
  const response = await fetch(address, { signal: AbortSignal.timeout(patience) });
  const body = JSON.parse(await response.text(), keepDigits);
  if (!response.ok) throw new Error(body.error.message);
  return body;
}

// An address with those of the view's settings that it shares, and these.
function addressOf(path, shared, own = {}) {
  const kept = shared.filter((key) => view.get(key)).map((key) => [key, view.get(key)]);
  return `${path}?${new URLSearchParams([...kept, ...Object.entries(own)])}`;
}

function keepInView(key, value) {
  if (value) view.set(key, value);
  else view.delete(key);
  history.replaceState(null, "", `?${view}`);
}

document.documentElement.lang = LANGUAGE === "zh" ? "zh-CN" : "en";
for (const node of document.querySelectorAll("[data-word]")) {
  if (node.matches("input")) node.placeholder = node.ariaLabel = words[node.dataset.word];
  else node.textContent = words[node.dataset.word];
}
