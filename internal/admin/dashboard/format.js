// Numbers, times and elements. Whatever comes from ebb enters the page as a text node,
// through element(), and never as markup.

const NONE = "–";
const byId = (id) => document.getElementById(id);

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

function scaled(value, base, units) {
  let power = 0;
  for (; value >= base - 0.5 && power < units.length - 1; power++) value /= base;
  const whole = value >= 99.95 || (power === 0 && (value >= 10 || Number.isInteger(value)));
  return value.toFixed(whole ? 0 : 1) + units[power];
}

const count = (n) => scaled(n, 1000, ["", "k", "M", "G", "T"]);
const bytes = (n) => scaled(n, 1024, [" B", " KiB", " MiB", " GiB", " TiB"]);
const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
const sentence = (text) => (text ? `${text.replace(/^(?!ebb)[a-z]+(?= )/, (word) => word[0].toUpperCase() + word.slice(1))}.` : "");

// percent never rounds a few down to none.
function percent(ratio) {
  if (!Number.isFinite(ratio)) return NONE;
  return ratio > 0 && ratio < 0.0005 ? "<0.1%" : `${(ratio * 100).toFixed(1)}%`;
}

// ebbClock is the time on ebb's machine, which the browser's may be minutes from.
const ebbClock = { ahead: 0, now: () => Date.now() + ebbClock.ahead };
const secondsSince = (time) => Math.max((ebbClock.now() - Date.parse(time)) / 1000, 0);
const ago = (time) => (secondsSince(time) < 5 ? "just now" : `${duration(secondsSince(time))} ago`);
const clock = (time, options) => new Date(time).toLocaleString([], { hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23", ...options });

function duration(seconds) {
  if (!Number.isFinite(seconds)) return NONE;
  for (const [size, unit] of [[86400, "d"], [3600, "h"], [60, "min"]]) {
    if (seconds >= 2 * size) return `${Math.round(seconds / size)} ${unit}`;
  }
  if (seconds > 0 && seconds < 0.001) return `${(1e6 * seconds).toFixed(0)} µs`;
  if (seconds < 1) return `${(1000 * seconds).toFixed(seconds < 0.01 ? 1 : 0)} ms`;
  return `${seconds.toFixed(seconds < 10 ? 1 : 0)} s`;
}

const timeOrNone = (seconds) => (seconds ? duration(seconds) : NONE);

function bar(text, fraction, tone) {
  const fill = element("i");
  fill.style.width = `${Math.min(fraction || 0, 1) * 100}%`;
  return element("span", "", text, element("span", `bar ${tone}`, fill));
}

const figure = (label, value, note) => element("p", "figure", element("span", "label", label), element("b", "", value), note);

// zoom is how much larger than on a laptop the style sheet makes everything.
const zoom = () => parseFloat(getComputedStyle(document.documentElement).fontSize) / 14;

// legend names lines, given as [class, name].
const legend = (lines) => lines.flatMap(([kind, name]) => [element("i", kind), name]);

const keyId = (key) => `${key.db} ${key.key_base64} ${key.key_full_length}`;

function keyLabel(key) {
  if (key.key_full_length) return `${key.key}…`;
  return key.key === "" || key.key.trim() !== key.key ? `"${key.key}"` : key.key;
}

// keyButton shows a key, which a click looks up by its exact name. Its db may be unknown.
function keyButton(key) {
  const button = element("button", "name", key.db ? element("small", "", `db${key.db}`) : "", keyLabel(key));
  button.disabled = Boolean(key.key_full_length);
  Object.assign(button.dataset, { db: key.db ?? "", name: key.key_base64, shown: key.key });
  return button;
}
