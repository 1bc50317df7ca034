// Text reaches the page only through append and textContent, so none is read as HTML.

export const $ = (id) => document.getElementById(id);

// el makes an element from a tag with classes, as in "span.pill.bad".
export function el(spec, properties, ...children) {
  const [tag, ...classes] = spec.split(".");
  const node = Object.assign(document.createElement(tag), properties);
  node.classList.add(...classes.filter(Boolean));
  node.append(...children.flat().filter(Boolean));
  return node;
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

const drawn = new WeakMap();

// drawList makes a parent's children match items. It touches only those that have
// changed, which keeps selections and spares a screen reader repeats.
export function drawList(parent, items, keyOf, draw) {
  const old = new Map([...parent.children].map((node) => [drawn.get(node).key, node]));
  const focused = document.activeElement;
  let refocus;
  const nodes = (items ?? []).map((item, index) => {
    const key = keyOf(item, index), look = JSON.stringify(item), before = old.get(key);
    if (before && drawn.get(before).look === look) return before;
    const node = draw(item);
    drawn.set(node, { key, look });
    if (before?.contains(focused)) refocus = node;
    return node;
  });
  for (const node of old.values()) {
    if (!nodes.includes(node)) node.remove();
  }
  nodes.forEach((node, index) => {
    if (parent.children[index] !== node) parent.insertBefore(node, parent.children[index] ?? null);
  });
  if (refocus) (refocus.querySelector("summary, button, input") ?? $("line")).focus({ preventScroll: true });
}

const units = [["day", 86400], ["hour", 3600], ["minute", 60]];
const relative = new Intl.RelativeTimeFormat("en");

function fromNow(moment, countsOn) {
  const seconds = (new Date(moment) - Date.now()) / 1000;
  if (seconds <= 0 && (seconds > -1 || !countsOn)) return "now";
  const [unit, size] = units.find(([, size]) => Math.abs(seconds) >= 2 * size) ?? ["second", 1];
  // The bot has rounded its times up already, and doing it twice would overstate a wait.
  return relative.format(size > 1 ? Math.round(seconds / size) : Math.trunc(seconds) || 1, unit);
}

// countdown is a time that keeps itself current, without being read out each second.
// It stops at "now", unless it countsOn into the past.
export function countdown(moment, countsOn) {
  const properties = { dateTime: moment, title: new Date(moment).toLocaleString(), ariaLive: "off" };
  return el(`time.countdown.${countsOn ? "counts-on" : ""}`, properties, fromNow(moment, countsOn));
}

setInterval(() => {
  for (const node of document.querySelectorAll("time.countdown")) setText(node, fromNow(node.dateTime, node.matches(".counts-on")));
}, 200);
