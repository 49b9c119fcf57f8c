"use strict";

// The same as config/selection.c.
function fits(pattern, text) {
  const [first, ...pieces] = pattern.trim().split("*");
  if (!pieces.length) return text === first;
  const last = pieces.pop();
  let at = first.length;
  for (const piece of pieces) {
    at = text.indexOf(piece, at);
    if (at < 0) return false;
    at += piece.length;
  }
  return text.startsWith(first) && text.endsWith(last) && at <= text.length - last.length;
}

function termMatches(term, device) {
  const sign = term.indexOf("=");
  if (sign < 0) return fits(term, device.name);
  const [key, value] = [term.slice(0, sign).trim(), term.slice(sign + 1)];
  return (Object.hasOwn(device.tags, key) && fits(value, String(device.tags[key])))
    || ((key === "bus" || key === "model") && fits(value, device[key]));
}

const isPattern = (selection) => /[*=,]/.test(selection);

function select(selection, devices) {
  const named = devices.filter((device) => device.name === selection);
  if (!selection) return devices;
  return named.length ? named : devices.filter((device) => selection.split(",").every((term) => termMatches(term, device)));
}
